"""Viper kernels that work element by element. Records are as in `viper_signal`."""

import micropython
from micropython import const

_LOG_BITS = const(10)
_MANTISSA_BITS = const(14)


@micropython.viper
def combine(m: ptr32, weights: ptr8, at: int):
    # The result and its rounding term fit a word before the shift.
    out = m[at + 2]
    kind = m[at + 14]
    shift = m[at + 15]
    half = (1 << shift) >> 1
    low = m[at + 16]
    high = m[at + 17]
    for row in range(m[at + 5]):
        left = m[at + 4] + row * m[at + 7]
        right = m[at + 9] + row * m[at + 12]
        for _ in range(m[at + 6]):
            a = m[left]
            b = m[right]
            left += m[at + 8]
            right += m[at + 13]
            if kind == 0:
                a += b
            elif kind == 1:
                a -= b
            elif kind == 2:
                a *= b
            elif kind == 3:
                if b < a:
                    a = b
            elif kind == 4:
                if b > a:
                    a = b
            elif kind == 5:
                a = int(a > b)
            elif kind == 6:
                a = int(a == b)
            elif a > b:
                a -= b
            else:
                a = b - a
            a = (a + half) >> shift
            if a < low:
                a = low
            elif a > high:
                a = high
            m[out] = a
            out += 1


@micropython.viper
def divide(m: ptr32, weights: ptr8, at: int):
    # The shifted dividend fits a word with a whole divisor to spare.
    out = m[at + 2]
    for row in range(m[at + 5]):
        for column in range(m[at + 6]):
            a = m[m[at + 4] + row * m[at + 7] + column * m[at + 8]]
            b = m[m[at + 9] + row * m[at + 12] + column * m[at + 13]]
            if b < 1:
                b = 1
            a = ((a << m[at + 14]) + (b >> 1)) // b
            if a < m[at + 15]:
                a = m[at + 15]
            elif a > m[at + 16]:
                a = m[at + 16]
            m[out] = a
            out += 1


@micropython.viper
def curve(m: ptr32, weights: ptr8, at: int):
    # Takes any word. A mantissa is below 2**15, and a root below 2**16.
    out = m[at + 2]
    for row in range(m[at + 5]):
        for column in range(m[at + 6]):
            x = m[m[at + 4] + row * m[at + 7] + column * m[at + 8]]
            y = 0
            if x > 0 and m[at + 9] == 0:
                y = _MANTISSA_BITS
                while x >> (_MANTISSA_BITS + 1):
                    x >>= 1
                    y += 1
                while x >> _MANTISSA_BITS == 0:
                    x <<= 1
                    y -= 1
                for _ in range(_LOG_BITS):
                    x = (x * x) >> _MANTISSA_BITS
                    bit = x >> (_MANTISSA_BITS + 1)
                    x >>= bit
                    y += y + bit
            elif x > 0:
                bit = 1
                bit <<= 30
                while bit:
                    trial = y + bit
                    y >>= 1
                    if x >= trial:
                        x -= trial
                        y += bit
                    bit >>= 2
            m[out] = y
            out += 1


@micropython.viper
def table(m: ptr32, weights: ptr8, at: int):
    # Takes any word. The step between two points, times their spacing, fits a word.
    out = m[at + 2]
    start = m[at + 12]
    shift = m[at + 13]
    end = start + ((m[at + 11] - 1) << shift)
    for row in range(m[at + 5]):
        for column in range(m[at + 6]):
            x = m[m[at + 4] + row * m[at + 7] + column * m[at + 8]]
            if x < start:
                x = start
            elif x > end:
                x = end
            x -= start
            point = m[at + 9] + (x >> shift)
            x &= (1 << shift) - 1
            y = m[point]
            if x:
                y += ((m[point + 1] - y) * x + (1 << (shift - 1))) >> shift
            m[out] = y
            out += 1
