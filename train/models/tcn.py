"""A temporal convolutional network: causal, dilated and residual."""

from collections.abc import Iterator

from ...export.model import Model
from ...export.ops import View
from ..job import Job
from ..kinds import Kind
from ..network import Layer
from ..network_training import Recipe
from . import _temporal


def design(job: Job) -> tuple[View, list[Layer], Recipe]:
    features = job.features(["rms"], [40, 160])
    job.builder.end_front_end()
    width = _temporal.scaled(job, 40)
    layers = [Layer("input layer", 0, width, 3, 2)]
    for n, dilation in enumerate((3, 6, 12) if _temporal.has_labels(job) else (6, 12, 36), 1):
        layers.append(Layer(f"residual layer {n}", n, width, 3, dilation, n))
    layers.append(_temporal.output_layer(job, len(layers)))
    steps = min(4000, 300 + job.spans[-1].stop // 10)
    return (
        features,
        layers,
        Recipe(steps=steps, noise=0.1, channel_gain=0.1, common_gain=0.1, dropout=0.05),
    )


def fit(job: Job) -> Iterator[Model]:
    features, layers, recipe = design(job)
    for network in _temporal.fit_networks(job, features, layers, recipe):
        yield _temporal.as_model(job, features, network)


KIND = Kind(fit=fit, targets=True, label=True)
