"""Sun's split of the channels into the inputs of a state model and the measurements of a filter."""

from dataclasses import dataclass

import numpy as np

from ...export.ops import Integers
from ..job import Job
from ._layers import Floats

_INPUT_SHARE = 5 / 8


@dataclass(frozen=True)
class Split:
    """Places among the channels. A dead one is in neither list, and a lone one is in both."""

    inputs: list[int]
    measurements: list[int]
    channels: int

    @classmethod
    def of(cls, features: Floats, channels: int) -> "Split":
        """The channel that the other inputs tell most about becomes a measurement, and so on."""
        activity = features.reshape(len(features), -1, channels).mean(axis=1)
        inputs = np.flatnonzero(np.ptp(activity, axis=0)).tolist() or [0]
        if len(inputs) == 1:
            return cls(inputs, inputs, channels)
        measurements = []
        for _ in range(len(inputs) - round(_INPUT_SHARE * len(inputs))):
            overlap = (np.corrcoef(activity[:, inputs].T) ** 2).sum(axis=1)
            measurements.append(inputs.pop(int(overlap.argmax())))
        return cls(inputs, sorted(measurements), channels)

    def columns(self, chosen: list[int], features: int) -> Integers:
        """Where those channels' features lie in a row of that many."""
        return np.flatnonzero(np.isin(np.arange(features) % self.channels, chosen))

    def describe(self, job: Job) -> str:
        names = job.takes[0].emg_names
        inputs, measurements = (
            ", ".join(names[place] for place in group) for group in (self.inputs, self.measurements)
        )
        return f"inputs: {inputs}; measurements: {measurements}"
