"""Viper kernels that multiply and accumulate. Records are as in `viper_signal`."""

import micropython
from micropython import const

_WEIGHT_OFFSET = const(128)
_TILE_BYTES = const(32)


@micropython.viper
def dense(m: ptr32, weights: ptr8, at: int):
    # 16-bit inputs and 8-bit weights; the sum with its bias and rounding term fits a word.
    # Past the last column the weights are zero, so what is read there does not matter.
    out = m[at + 2]
    width = (m[at + 6] + 3) >> 2 << 2
    for row in range(m[at + 5]):
        start = m[at + 4] + row * m[at + 7]
        end = start + width
        for unit in range(m[at + 15]):
            w = m[at + 14] + (unit >> 3 << 3) * width + ((unit & 7) << 2)
            shift = m[m[at + 17] + 2 * unit + 1]
            total = m[m[at + 17] + 2 * unit] + ((1 << shift) >> 1)
            source = start
            while source < end:
                total += (
                    (weights[w] - _WEIGHT_OFFSET) * m[source]
                    + (weights[w + 1] - _WEIGHT_OFFSET) * m[source + 1]
                    + (weights[w + 2] - _WEIGHT_OFFSET) * m[source + 2]
                    + (weights[w + 3] - _WEIGHT_OFFSET) * m[source + 3]
                )
                source += 4
                w += _TILE_BYTES
            total = (total >> shift) + m[m[at + 9] + row * m[at + 12] + unit * m[at + 13]]
            if total < m[at + 20]:
                total = m[at + 20]
            elif total > m[at + 21]:
                total = m[at + 21]
            m[out] = total
            out += 1


@micropython.viper
def matmul(m: ptr32, weights: ptr8, at: int):
    # The sum with its rounding term fits a word.
    out = m[at + 2]
    left_stride = m[at + 8]
    right_stride = m[at + 12]
    shift = m[at + 14]
    for row in range(m[at + 5]):
        for column in range(m[at + 11]):
            left = m[at + 4] + row * m[at + 7]
            right = m[at + 9] + column * m[at + 13]
            total = (1 << shift) >> 1
            for _ in range(m[at + 6]):
                total += m[left] * m[right]
                left += left_stride
                right += right_stride
            total >>= shift
            if total < m[at + 15]:
                total = m[at + 15]
            elif total > m[at + 16]:
                total = m[at + 16]
            m[out] = total
            out += 1


@micropython.viper
def distance(m: ptr32, weights: ptr8, at: int):
    # Centres and gains are 16-bit, two to a word. A difference times its gain fits a word, as does
    # the sum of squares.
    source = m[at + 4]
    bits = m[at + 15]
    c = m[at + 9] << 1
    g = m[at + 12] << 1
    for centre in range(m[at + 10]):
        total = 0
        for n in range(m[at + 6]):
            term = m[source + n] + 0x8000 - (((m[c >> 1] >> ((c & 1) << 4)) & 0xFFFF) ^ 0x8000)
            term *= (((m[g >> 1] >> ((g & 1) << 4)) & 0xFFFF) ^ 0x8000) - 0x8000
            term >>= bits
            total += term * term
            c += 1
            g += 1
        if m[at + 13] == 1:
            g = m[at + 12] << 1
        m[m[at + 2] + centre] = total


@micropython.viper
def cholesky(m: ptr32, weights: ptr8, at: int):
    # Entries lie within `limit`, so an element of x less a row's products fits a word.
    # Nothing writes above the diagonal, which stays zero.
    size = m[at + 6]
    limit = m[at + 10]
    pivot = 1
    for j in range(size):
        above = m[at + 2] + j * size
        for i in range(j, m[at + 5]):
            here = m[at + 2] + i * size
            rest = m[m[at + 4] + i * m[at + 7] + j * m[at + 8]]
            for k in range(j):
                rest -= m[here + k] * m[above + k]
            if i == j:
                entry = 0
                bit = 0x8000
                while bit:
                    trial = entry + bit
                    if trial <= 46340 and trial * trial <= rest:  # 46341 squared overflows
                        entry = trial
                    bit >>= 1
                if entry < m[at + 9]:
                    entry = m[at + 9]
            else:
                entry = (rest + (pivot >> 1)) // pivot
            if entry > limit:
                entry = limit
            elif entry < 0 - limit:
                entry = 0 - limit
            if i == j:
                pivot = entry
            m[here + j] = entry
