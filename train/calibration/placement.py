"""Finding how the band sits now, by matching the clips' levels with those of training."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import CubicSpline

from .levels import Floats, Mask, Profile
from .memory import Memory

_TURN_STEP = 0.05  # electrodes
_TRUSTED_BLOCKS = 3  # a situation with this many counts half
_WHOLE_WITHIN = 0.2  # electrodes: a turn this near to a whole one is taken as whole
# Factors of the misfit. Some turn always fits a little better than none, if only by chance.
_TURN_PENALTY, _FLIP_PENALTY = 1.25, 1.15


@dataclass(frozen=True)
class Placement:
    """What electrode i heard in training, electrode i + `turn` hears now.

    An `upside_down` band has the order of its electrodes reversed before that.
    """

    turn: float = 0.0
    upside_down: bool = False

    def origins(self, memory: Memory) -> Floats:
        """For each of the model's columns, the place on the ring of training where it lies."""
        ring, places = len(memory.live), memory.positions - self.turn
        return np.asarray((ring - 1 - places if self.upside_down else places) % ring)


class Matcher:
    """Compares a profile of the clips with the model's memory. `live` marks the usable columns."""

    def __init__(self, memory: Memory, live: Mask) -> None:
        self.memory, self.live = memory, live
        ring, heard = len(memory.live), np.flatnonzero(memory.live)
        knots = np.r_[heard, heard[0] + ring]
        # Straight lines would flatten the pattern between electrodes, and so favour half turns.
        self._levels_at = CubicSpline(
            knots, memory.profile.levels[:, knots % ring], axis=1, bc_type="periodic"
        )

    def trust(self, profile: Profile) -> Floats:
        """How much each situation counts."""
        blocks = np.minimum(profile.blocks, self.memory.profile.blocks)
        return np.asarray(blocks / (blocks + _TRUSTED_BLOCKS))

    def gains(self, profile: Profile, origins: Floats) -> Floats:
        """Each column's amplitude over that of training at its origin."""
        excess = profile.levels - self._levels_at(origins)
        return np.asarray(np.exp(np.average(excess, axis=0, weights=self.trust(profile))))

    def misfit(self, profile: Profile, placement: Placement) -> float:
        """What no gain of a channel and no effort in a situation explains."""
        trust = self.trust(profile)
        excess = (profile.levels - self._levels_at(placement.origins(self.memory)))[:, self.live]
        excess -= np.average(excess, axis=0, weights=trust)
        excess -= excess.mean(axis=1, keepdims=True)
        return float(np.average(np.mean(excess**2, axis=1), weights=trust))

    def best(self, profile: Profile) -> Placement:
        ring = len(self.memory.live)
        if self.live.sum() < 2:
            return Placement()
        turns = sorted(np.arange(ring / 2, -ring / 2, -_TURN_STEP).round(2).tolist(), key=abs)
        flips = (False, True) if ring > 2 else (False,)
        best = min(
            (Placement(turn, flipped) for flipped in flips for turn in turns),
            key=lambda one: self.misfit(profile, one) * _FLIP_PENALTY**one.upside_down,
        )
        if _TURN_PENALTY * self.misfit(profile, best) >= self.misfit(profile, Placement()):
            return Placement()
        is_whole = abs(best.turn - round(best.turn)) < _WHOLE_WITHIN + _TURN_STEP / 2
        return replace(best, turn=float(round(best.turn))) if is_whole else best
