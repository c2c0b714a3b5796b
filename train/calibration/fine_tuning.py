"""Training a network further on the clips, mixed with what it remembers of its training."""

from dataclasses import replace

import numpy as np

from ...export import ops
from ...export.model import Model
from ...export.program import Builder
from ..features import FEATURE_BITS
from ..network import Network
from ..network_ops import lower, rebuild
from ..network_training import Examples, Recipe, train_network
from .examples import Rows
from .levels import Floats

CLIP_SHARE = 0.5
_UNSETTLED_WEIGHT = 0.1
RECIPE = Recipe(
    steps=300,
    learning_rate=0.003,
    weight_decay=0.1,
    crops=48,
    count=8,
    stride=8,
    noise=0.3,
    channel_gain=0.1,
    common_gain=0.15,
    pace=0.25,
    splice=0.3,
)
_MOST_WORK = 4e10  # multiply-accumulates of the forward passes, if no step were skipped


def _weights(rows: Rows, share: float) -> Floats:
    """Each class that the rows hold weighs `share` in all."""
    weights = rows.known * np.where(rows.settled, 1, _UNSETTLED_WEIGHT)
    places = rows.truth.clip(0) if rows.truth.ndim == 1 else np.zeros(len(weights), int)
    return np.asarray(share * weights / np.bincount(places, weights).clip(1)[places])


def _examples(model: Model, replay: Rows, clips: Rows) -> Examples:
    # Crops start at rows drawn evenly, so the clips are repeated until they come up as often.
    copies = max(1, round(replay.known.sum() / max(1, clips.known.sum())))
    rows = Rows.joined([replay, *[clips] * copies])
    own = np.tile(_weights(clips, CLIP_SHARE / copies), copies)
    return Examples(
        rows.features / 2**FEATURE_BITS,
        len(model.input_names("emg")),
        rows.spans,
        rows.truth.astype(np.int64 if rows.truth.ndim == 1 else np.float64),
        np.r_[_weights(replay, 1 - CLIP_SHARE), own],
    )


def _recipe(model: Model, network: Network, effort: float) -> Recipe:
    recipe = RECIPE
    steps = min(
        recipe.steps,
        _MOST_WORK
        / recipe.crops
        / len(network.lags(recipe.count, recipe.stride))
        / model.program.macs,
    )
    return replace(recipe, steps=max(1, round(effort * steps)))


def fine_tuned(model: Model, replay: Rows, clips: Rows, effort: float) -> Model:
    """Only the numbers in the Dense ops change. `effort` is the share of the steps to take."""
    program = model.program
    network, features, _ = rebuild(program)
    examples, seed = _examples(model, replay, clips), model.notes["settings"]["seed"]
    train_network(network, examples, _recipe(model, network, effort), seed)
    scratch = Builder.extending(program)
    lower(scratch, features, network)
    layers = (op for op in scratch.ops[len(program.ops) :] if isinstance(op, ops.Dense))
    tuned = tuple(
        replace(next(layers), x=op.x, residual=op.residual)
        if isinstance(op, ops.Dense) and number >= program.front_end_ops
        else op
        for number, op in enumerate(program.ops)
    )
    return replace(model, program=replace(program, ops=tuned))
