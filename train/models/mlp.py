"""A multilayer perceptron on the present features, with no memory: Sun's "BPNN" baseline."""

from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor, nn

from ...export.model import Model
from ...export.ops import View
from .. import heads
from ..job import Job, Mask
from ..kinds import Kind
from ._descent import descend, scaled, squared_error, updates_for, validated_then_whole
from ._episodes import Replay, Variation, as_tensor
from ._layers import VARIATION, activations, log_amplitudes, lower_linear, within_range

_WIDTHS = (128, 32)
_DROPOUT = 0.1
_BATCH = 256
_UPDATES = 600
_RATE, _DECAY = 0.01, 0.1
_NOW = torch.zeros(1)


def perceptron(inputs: int, widths: list[int], outputs: int) -> nn.Sequential:
    layers: list[nn.Module] = []
    for width in widths:
        dropout = [] if layers else [nn.Dropout(_DROPOUT)]
        layers += [nn.Linear(inputs, width), nn.ReLU(), *dropout]
        inputs = width
    return nn.Sequential(*layers, nn.Linear(inputs, outputs))


def lower_perceptron(job: Job, x: View, network: nn.Sequential) -> View:
    *hidden, last = (layer for layer in network if isinstance(layer, nn.Linear))
    for layer in hidden:
        x = lower_linear(job.builder, x, layer, "hidden layer", relu=True)
    return lower_linear(job.builder, x, last, "output layer")


def train(job: Job, table: Tensor, learnt: Mask) -> nn.Sequential:
    is_paper, has_targets = job.settings.preset == "paper", bool(job.takes[0].target_names)
    known = np.isfinite(job.targets()).any(axis=1) if has_targets else job.labels >= 0
    replay = Replay(job, learnt, known, Variation() if is_paper else VARIATION)
    truth = as_tensor(job.targets()) if has_targets else torch.tensor(job.labels)
    outputs = truth.shape[1] if has_targets else len(job.classes)
    widths = [scaled(job, width) for width in (_WIDTHS[-1:] if is_paper else _WIDTHS)]
    network = perceptron(table.shape[1], widths, outputs)
    loss = (
        squared_error
        if has_targets
        else nn.CrossEntropyLoss(1 / truth[replay.rows].bincount(minlength=outputs).clamp(min=1))
    )

    def losses() -> Iterator[Tensor]:
        while True:
            episodes = replay.draw(_BATCH)
            emg = episodes.emg(table, _NOW, job.signal.rows)[0]
            yield loss(network(emg), episodes.nearest(truth, _NOW)[0])

    descend(job, network, losses(), updates_for(job, _UPDATES, 4000), _RATE, _DECAY)
    return network


def fit(job: Job) -> Iterator[Model]:
    emg = activations(job) if job.settings.preset == "paper" else log_amplitudes(job)
    job.builder.end_front_end()
    table = as_tensor(job.values_of(emg))

    def fit_on(learnt: Mask) -> Model:
        result = lower_perceptron(job, emg, train(job, table, learnt))
        if job.takes[0].target_names:
            return heads.regressor(job, within_range(job, result))
        return heads.classifier(job, result)

    return validated_then_whole(job, fit_on)


KIND = Kind(fit=fit, targets=True, label=True)
