"""NumPy kernels for everything past the signals. They are made as those of `numpy_signal`."""

from functools import cache
from math import isqrt

import numpy as np

from .numpy_record import Array, Record, Step, clip, finisher

_LOG_BITS = 10
_MANTISSA_BITS = 14


def window(record: Record) -> Step:
    x, steps = record.view(4)[0], record.words[9]
    out, ring = record.result(len(x)), record.state(2, steps, len(x))
    state = memoryview(record.state(0, 2))

    def step() -> None:
        if state[0]:
            oldest = ring[state[1]]
            np.add(out, x - oldest, out)
            oldest[:] = x
            state[1] = (state[1] + 1) % steps
        else:
            state[0], ring[:], out[:] = 1, x, x * steps

    return step


def recall(record: Record) -> Step:
    x, initial = record.view(4), record.table(9)
    out, started = record.result(*x.shape), memoryview(record.state(0, 1))
    low, high = (np.array(limit, np.int32) for limit in record.words[12:14])

    def step() -> None:
        clip(x if started[0] else initial, low, high, out)
        started[0] = 1

    return step


def rank(record: Record) -> Step:
    x, count, greatest = record.view(4)[0], *record.words[9:11]
    values, places = record.result(2, count)

    def step() -> None:
        places[:] = order = (~x if greatest else x).argsort(kind="stable")[:count]
        values[:] = x[order]

    return step


def pick(record: Record) -> Step:
    x, places = record.view(4), record.view(9)[0]
    out = record.result(len(places), x.shape[1])
    return lambda: x.take(places, 0, out, "clip")


def join(record: Record) -> Step:
    a, b = record.view(4), record.view(9)
    left, right = np.hsplit(record.result(len(a), a.shape[1] + b.shape[1]), [a.shape[1]])

    def step() -> None:
        left[...] = a
        right[...] = b

    return step


def _gap(a: Array, b: Array, out: Array) -> None:
    np.absolute(a - b, out)


def combine(record: Record) -> Step:
    a, b = record.view(4), record.view(9)
    out = record.result(*a.shape)
    rules: Array = np.add, np.subtract, np.multiply, np.minimum, np.maximum, np.greater, np.equal
    rule, finish = (*rules, _gap)[record.words[14]], finisher(out, *record.words[15:18])

    def step() -> None:
        rule(a, b, out=out)
        finish()

    return step


def divide(record: Record) -> Step:
    a, b, bits = record.view(4), record.view(9), record.words[14]
    out = record.result(*a.shape)
    finish = finisher(out, 0, *record.words[15:17])

    def step() -> None:
        divisor = np.maximum(b, 1)
        np.floor_divide((a << bits) + (divisor >> 1), divisor, out)
        finish()

    return step


@cache
def _log_fractions() -> Array:
    """By mantissa; less a whole one, as `frexp` counts its exponent from a half."""
    x = np.arange(2 << _MANTISSA_BITS, dtype=np.int32)
    fractions = np.full_like(x, -1)
    for _ in range(_LOG_BITS):
        x = x * x >> _MANTISSA_BITS
        bit = x >> (_MANTISSA_BITS + 1)
        x >>= bit
        fractions += fractions + bit
    return fractions


def curve(record: Record) -> Step:
    x = record.view(4)
    out, fractions = record.result(*x.shape), _log_fractions()

    def logarithm() -> None:
        mantissa, exponent = np.frexp(np.maximum(x, 1.0))
        places = (mantissa * len(fractions)).astype(np.intp)
        np.add(exponent << _LOG_BITS, fractions.take(places), out)

    def root() -> None:
        out[...] = np.sqrt(np.maximum(x, 0.0))

    return root if record.words[9] else logarithm


def table(record: Record) -> Step:
    x, points, (start, shift) = record.view(4), record.table(9)[0], record.words[12:14]
    out, rises = record.result(*x.shape), np.diff(points, append=points[-1:])
    low, high = (np.array(start + (n << shift), np.int32) for n in (0, len(points) - 1))

    def step() -> None:
        along = clip(x, low, high) - low
        point = along >> shift
        climbed = rises[point] * (along & ((1 << shift) - 1)) + (1 << shift >> 1)
        np.add(points[point], climbed >> shift, out)

    return step


def dense(record: Record) -> Step:
    """For layers that `numpy_network` leaves: those on several rows, or with a huge shift."""
    x, residual, weights = record.view(4), record.view(9), record.weights(14).T
    bias, shift = record.table(17).T
    out, rounded_bias = record.result(*residual.shape), bias + 2.0**shift // 2
    finish = finisher(out, 0, *record.words[20:22])

    def step() -> None:
        out[...] = x.dot(weights) + rounded_bias
        np.add(out >> shift, residual, out)
        finish()

    return step


def matmul(record: Record) -> Step:
    a, b = record.view(4), record.view(9)
    out = record.result(len(a), b.shape[1])
    finish = finisher(out, *record.words[14:17])

    def step() -> None:
        np.matmul(a, b, out)
        finish()

    return step


def distance(record: Record) -> Step:
    x, centres, gains = record.view(4), record.halfwords(9), record.halfwords(12)
    out, terms, bits = record.result(len(centres)), np.empty_like(centres), record.words[15]

    def step() -> None:
        np.subtract(x, centres, terms)
        np.multiply(terms, gains, terms)
        np.right_shift(terms, bits, terms)
        np.einsum("ij,ij->i", terms, terms, out=out)

    return step


def cholesky(record: Record) -> Step:
    x, floor, limit = record.view(4), *record.words[9:11]
    out = record.result(*x.shape)
    low, high = np.array(-limit, np.int32), np.array(limit, np.int32)
    columns = [(x[j:, j], out[j:, :j], out[j, :j], out[j:, j]) for j in range(x.shape[1])]

    def step() -> None:
        for given, left, row, column in columns:
            rest = given - left.dot(row)
            pivot = min(max(isqrt(max(int(rest[0]), 0)), floor), limit)
            clip((rest + (pivot >> 1)) // pivot, low, high, column)
            column[0] = pivot

    return step
