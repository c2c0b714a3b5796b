"""What the networks that follow a movement share: their EMG features, layers and last ops."""

import numpy as np
from numpy.typing import NDArray
from torch import Tensor, nn

from ...export import quantize
from ...export.ops import SIGNAL_MAX, CombineKind, View
from ...export.program import Builder
from .. import features
from ..features import FEATURE_BITS
from ..job import Job
from ._episodes import Variation

Floats = NDArray[np.float64]

ONE = 2**FEATURE_BITS
VARIATION = Variation(pace=0.2, effort=0.2, gain=0.2, noise=0.1)
RAW = ("wl",)
_WINDOWS_MS = (60, 200, 600)
_ACTIVATION_HZ = 2.0
_RANGE_MARGIN = 0.1


def log_amplitudes(job: Job) -> View:
    """The default features: each channel's log amplitude over a short, a middle and a long past."""
    return job.features(RAW if job.settings.signal == "raw" else ["mav"], _WINDOWS_MS)


def envelope(job: Job) -> View:
    """The papers' linear envelope, at the sample rate."""
    return features.envelope(job.builder, job.signal, _ACTIVATION_HZ, job.rate_hz)


def activations(job: Job) -> View:
    """Sun's features: the newest sample of each channel's envelope, unless flags name others."""
    if job.settings.features or job.settings.window_ms:
        return job.features(["mav"], [job.period_ms], log=False, signal=envelope(job))
    return job.standardised(envelope(job)[:, -1].T)


def as_array(values: Tensor) -> Floats:
    return values.detach().double().numpy()


def lower_linear(
    builder: Builder,
    x: View,
    layer: nn.Linear,
    name: str,
    *,
    relu: bool = False,
    limit: int = SIGNAL_MAX,
    residual: View | None = None,
) -> View:
    """A layer whose input, residual and result all have FEATURE_BITS fraction bits."""
    return quantize.dense(
        builder,
        x,
        as_array(layer.weight),
        0.0 if layer.bias is None else as_array(layer.bias),
        in_bits=FEATURE_BITS,
        out_bits=FEATURE_BITS,
        relu=relu,
        limit=limit,
        residual=residual,
        name=name,
    )


def target_range(job: Job) -> tuple[Floats, Floats]:
    """How far each standardised target may go: a little beyond what training showed."""
    values = np.vstack([take.targets for take in job.takes if take.targets is not None])
    means, scales = job.target_scaling
    low, high = (np.nanmin(values, 0) - means) / scales, (np.nanmax(values, 0) - means) / scales
    return low - _RANGE_MARGIN * (high - low), high + _RANGE_MARGIN * (high - low)


def within_range(job: Job, targets: View) -> View:
    """Rows of targets held within `target_range`, since a network is wild on strange input."""
    low, high = (np.round(end * ONE) for end in target_range(job))
    raised = job.builder.combine(CombineKind.MAXIMUM, targets, low, name="lowest target")
    return job.builder.combine(CombineKind.MINIMUM, raised, high, name="highest target")
