"""The linear discriminant behind `lda`, the projection of `wknn` and the choice of channels."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ...export.ops import LOG_BITS, View
from ...export.program import Builder
from .. import features
from ..features import FEATURE_BITS
from ..job import Job
from ._gestures import Examples

Floats = NDArray[np.float64]

# How much a gain is expected to change from day to day, as a natural logarithm.
_CHANNEL_DRIFT = 0.1
_EFFORT_DRIFT = 0.5
# A steady gesture stands well above the noise, whose own level tells nothing but varies by the
# day. Just after a cue the signal has barely left the noise, so there the floor lies low.
_FLOOR_QUANTILE, _CUED_FLOOR_QUANTILE = 0.3, 0.0
_SHRINKAGE, _CUED_SHRINKAGE = 0.02, 0.4  # cues are few, so they tell little of the covariance
_LEAST_VARIANCE = 1e-3


def standardised(job: Job, examples: Examples) -> Examples:
    return examples.through(
        job, lambda builder, x: features.standardise(builder, x, examples.values)
    )


def log_standardised(job: Job, examples: Examples) -> tuple[Examples, Floats]:
    """Also the covariance that drifting gains would add, which the recordings seldom show."""
    quantile = _FLOOR_QUANTILE if job.delay is None else _CUED_FLOOR_QUANTILE
    floors = np.quantile(examples.values, quantile, axis=0, keepdims=True)

    def logarithm(builder: Builder, x: View) -> View:
        return features.logarithm(builder, x, floors)

    logs = examples.through(job, logarithm)
    deviations = logs.values.std(axis=0) * np.log(2) / 2**LOG_BITS
    effects = np.zeros((job.signal.rows, len(deviations)))
    for column, level in enumerate(examples.levels):
        if deviations[column] > 0:
            effects[level.channels, column] = (
                level.degree / len(level.channels) / deviations[column]
            )
    effort = effects.sum(axis=0)
    drift = _CHANNEL_DRIFT**2 * effects.T @ effects + _EFFORT_DRIFT**2 * np.outer(effort, effort)
    return standardised(job, logs), drift


@dataclass(frozen=True)
class Scatter:
    """Every class counts the same, however long it was recorded."""

    means: Floats  # a row per class
    within: Floats  # the covariance about them, shrunk

    @classmethod
    def of(cls, job: Job, examples: Examples, drift: Floats | float = 0.0) -> Self:
        values = examples.values / 2**FEATURE_BITS
        groups = [values[examples.labels == place] for place in range(len(job.classes))]
        within = np.mean([np.atleast_2d(np.cov(group.T, bias=True)) for group in groups], axis=0)
        shrinkage = _SHRINKAGE if job.delay is None else _CUED_SHRINKAGE
        ridge = max(shrinkage * np.diag(within).mean(), _LEAST_VARIANCE)
        means = np.array([group.mean(axis=0) for group in groups])
        return cls(means, within + drift + ridge * np.eye(len(within)))

    def log_odds(self) -> tuple[Floats, Floats]:
        """Weights and biases, a row per class."""
        centre = self.means.mean(axis=0)
        weights = np.linalg.solve(self.within, (self.means - centre).T).T
        return weights, -np.sum(weights * (self.means + centre), axis=1) / 2
