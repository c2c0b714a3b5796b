"""From a model and a few short clips to a model for the band as it sits now."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace

import numpy as np
from tqdm import tqdm

from ...export.errors import MyoedgeError, warn
from ...export.model import Model
from ...export.proof import prove
from .. import metrics
from ..decisions import decide
from ..job import numbers_first
from ..prediction import takes_for
from ..recording import ReadOptions
from ..selection import listing
from ..takes import Source, Take
from .band import Clips, placed
from .examples import LINEAR_KINDS, refittable_stage, rows_of
from .holding_out import held_out, without_truth
from .levels import Mask, classes_of, is_raw
from .memory import Memory
from .placement import Matcher, Placement

_SHORTEST_S = 2.0
_WHOLE_WITHIN = 0.2  # electrodes: a turn this near to a whole one is taken as whole
_PLAIN_GAIN = 1.6  # a change of this factor is more than a change of effort
# The held-out samples are of the same repetition, which flatters whatever was fitted to it. So a
# step must take this share off the error, and this much off it outright.
_LEAST_SHARE, _LEAST_GAIN = 0.1, 0.005
_TRIAL_EFFORT = 0.4  # of the training steps, taken before the held-out samples join in


@dataclass(frozen=True)
class Findings:
    """The turn and the gains are those since training, however often the model was calibrated."""

    turn: float  # what electrode i heard in training, electrode i + turn hears now
    upside_down: bool  # the electrodes are in reverse order, and then turned
    gains: dict[str, float | None]  # by column: amplitude now over then; None for a dead one
    changes: list[str]  # of "turn", "gains" and "weights"; empty if the old model was as good
    before: metrics.Scores  # of the old model, on the held-out samples
    after: metrics.Scores  # of a model calibrated without those samples, on the same


@dataclass(frozen=True)
class Calibration:
    model: Model
    findings: Findings


@dataclass(frozen=True)
class _Trial:
    model: Model
    scores: metrics.Scores
    placement: Placement | None = None  # None while the model reads the band as the old one did

    @property
    def error(self) -> float:
        if classes_of(self.model):
            return 1 - (metrics.mean_score(self.scores, "balanced_accuracy") or 0)
        return metrics.mean_score(self.scores, "nrmse") or 0

    def beats(self, other: "_Trial") -> bool:
        return self.error < other.error - max(_LEAST_SHARE * other.error, _LEAST_GAIN)


def _with_known_labels(model: Model, takes: Sequence[Take]) -> list[Take]:
    classes = classes_of(model)
    if not classes:
        return list(takes)
    words = [take.labels for take in takes if take.labels is not None]
    asked = words
    if model.program.delay:  # what lies between cues, such as rest, is no class
        asked = [one[decide(model, take).samples] for one, take in zip(words, takes, strict=True)]
    found = {word for one in asked for word in np.unique(one).tolist()} - {""}
    if len(found & set(classes)) < 2:
        raise MyoedgeError(
            f"the clips hold {len(found & set(classes))} of the model's classes "
            f"({listing(classes)}) in column '{takes[0].label_name}'"
            + (" after a cue" if model.program.delay else "")
            + "; record each of them once"
        )
    if unknown := sorted(found - set(classes), key=numbers_first):
        warn(f"the model never learnt {listing(unknown)}, so those samples are left out")
    if missing := [label for label in classes if label not in found]:
        warn(f"the clips lack {listing(missing)}, which the scores leave out; record every class")
    pairs = zip(takes, words, strict=True)
    return [without_truth(take, ~np.isin(labels, classes)) for take, labels in pairs]


def _live_columns(model: Model, memory: Memory, takes: Sequence[Take]) -> Mask:
    """Raw EMG always moves. An envelope may lie flat in all but one clip."""
    moves = np.vstack([np.diff(take.emg, axis=0) != 0 for take in takes]).mean(axis=0)
    live = moves > (0.05 if is_raw(model) else 0)
    if not live.any():
        raise MyoedgeError(
            "every EMG channel of the clips is flat; check the band and record again"
        )
    if lost := np.array(model.input_names("emg"))[~live & memory.live[memory.positions]].tolist():
        warn(
            f"{listing(lost)} is flat in the clips, and the status will go on flagging it; "
            "mend the electrode and calibrate again"
        )
    return np.asarray(live)


def _placements(found: Placement) -> Iterator[Placement]:
    """From the plainest on. Levels may mislead where the electrodes are no band."""
    whole = replace(found, turn=float(round(found.turn)))
    between = [found] if abs(found.turn - whole.turn) > _WHOLE_WITHIN else []
    yield from dict.fromkeys([Placement(), whole, *between])


def _relearnt(model: Model, memory: Memory, takes: Sequence[Take], effort: float) -> Model:
    """Each method is imported only for its own kinds, as both take seconds to load."""
    stage = refittable_stage(model)
    assert stage and memory.replay
    if model.kind in LINEAR_KINDS:
        from .refitting import refitted

        return refitted(model, stage, memory.replay, takes)
    from .fine_tuning import fine_tuned

    return fine_tuned(model, memory.replay, rows_of(model, stage, takes), effort)


class _Search:
    """Tries ever larger changes on a part of the clips, and judges them on the rest."""

    def __init__(self, model: Model, memory: Memory, takes: Sequence[Take]) -> None:
        self.memory, self.takes = memory, takes
        self.matcher = Matcher(memory, _live_columns(model, memory, takes))
        self.held = held_out(model, takes)
        self.fitted = Clips.of(model, memory, list(map(without_truth, takes, self.held)))
        self.old = self.judged(model)
        name = "balanced_accuracy" if classes_of(model) else "nrmse"
        if metrics.mean_score(self.old.scores, name) is None:
            lack = "cue with a label after it" if model.program.delay else "movement to score"
            raise MyoedgeError(f"the clips hold no {lack}; record each movement once")
        if np.count_nonzero(self.matcher.trust(self.fitted.profile())) < 2:
            raise MyoedgeError(
                "the clips hold too little of each movement to calibrate on; "
                "record a few seconds of each, and of rest"
            )

    def judged(self, model: Model, placement: Placement | None = None) -> _Trial:
        return _Trial(model, metrics.score(model, self.takes, self.held), placement)

    def best_placed(self) -> _Trial:
        """The old model itself, unless the band has plainly changed or undoing it scores better."""
        profile, best = self.fitted.profile(), None
        for placement in _placements(self.matcher.best(profile)):
            trial = self.judged(
                placed(self.old.model, self.matcher, self.fitted, placement), placement
            )
            # The levels speak for a whole turn already. Blending electrodes has to earn its place.
            is_whole = placement.turn.is_integer()
            if best is None or (trial.error <= best.error if is_whole else trial.beats(best)):
                best = trial
        assert best and best.placement
        scales = [[one.scale for one in trial.model.inputs] for trial in (best, self.old)]
        is_plain = abs(np.log(np.divide(*scales))).max() > np.log(_PLAIN_GAIN)
        is_plain |= best.placement != _last_placement(self.old.model)
        return (
            best
            if best.beats(self.old) or (is_plain and best.error <= self.old.error)
            else self.old
        )


def _last_placement(model: Model) -> Placement:
    return Placement(**model.notes.get("placement", {}))


def calibrate(
    model: Model,
    sources: Sequence[Source],
    options: ReadOptions | None = None,
    *,
    progress: bool = False,
) -> Calibration:
    """Adapt a model to a band that was put on again, from one repetition of each movement.

    The clips hold the model's own columns, with its label or targets. Every kind gets the band's
    turn and gains undone. A `tcn`, `ls-tcn` or `mlp`, and an `lda` or `wknn` without a cue, then
    learns from the clips too. A change is kept only if it holds up on samples that it was not
    fitted to, and is then fitted to those as well. `model` is left as it is.
    """
    memory = Memory.of(model)
    takes = takes_for(model, sources, options, with_truth=True)
    if (duration_s := sum(len(take.emg) for take in takes) / model.rate_hz) < _SHORTEST_S:
        raise MyoedgeError(
            f"{duration_s:.2f} s of signal is too short to calibrate on; "
            "record a few seconds of each movement, and of rest"
        )
    takes = _with_known_labels(model, takes)
    with tqdm(desc="Calibrating", total=3, unit="stage", leave=False, disable=not progress) as bar:
        search = _Search(model, memory, takes)
        best = search.best_placed()
        placement, changes = best.placement, []
        bar.update()
        if memory.replay:
            trial = search.judged(_relearnt(best.model, memory, search.fitted.takes, _TRIAL_EFFORT))
            if trial.beats(best):
                best, changes = trial, ["weights"]
        bar.update()
        clips, result = Clips.of(model, memory, takes), best.model
        if placement:
            result = placed(result, search.matcher, clips, placement)
            result = replace(result, notes=result.notes | {"placement": asdict(placement)})
        if changes:
            result = _relearnt(result, memory, takes, 1 - _TRIAL_EFFORT)
    prove(result.program)
    if placement:
        changes = ["turn"] * (placement != _last_placement(model)) + ["gains", *changes]
    found, gains = _found(model, search.matcher, clips, placement or _last_placement(model))
    findings = Findings(
        found.turn, found.upside_down, gains, changes, search.old.scores, best.scores
    )
    return Calibration(
        replace(result, notes=result.notes | {"calibration": asdict(findings)}), findings
    )


def _found(
    model: Model, matcher: Matcher, clips: Clips, used: Placement
) -> tuple[Placement, dict[str, float | None]]:
    """The placement that the levels show, unless the scores spoke against it; and the gains."""
    profile, ring = clips.profile(), len(matcher.memory.live)
    found = matcher.best(profile)
    apart = abs((found.turn - used.turn + ring / 2) % ring - ring / 2)
    if (
        found.upside_down != used.upside_down
        or apart >= 1 - _WHOLE_WITHIN
        or apart <= _WHOLE_WITHIN
    ):
        found = used
    gains = matcher.gains(profile, found.origins(matcher.memory))
    named = zip(model.input_names("emg"), gains.tolist(), matcher.live, strict=True)
    return found, {name: gain if is_live else None for name, gain, is_live in named}
