"""Viper kernels that remember, choose and move words. Records are as in `viper_signal`.

Only `window` does arithmetic: its sum is `steps` times its input's range. The state of a ring is
a word that says it has started, its next slot, and the slots.
"""

import micropython


@micropython.viper
def window(m: ptr32, weights: ptr8, at: int):
    out = m[at + 2]
    state = m[at + 3]
    width = m[at + 6]
    steps = m[at + 9]
    slot = state + 2 + m[state + 1] * width
    for n in range(width):
        x = m[m[at + 4] + n]
        if m[state]:
            m[out + n] = m[out + n] - m[slot + n] + x
            m[slot + n] = x
        else:
            m[out + n] = x * steps
            for step in range(steps):
                m[slot + step * width + n] = x
    m[state] = 1
    following = m[state + 1] + 1
    if following == steps:
        following = 0
    m[state + 1] = following


@micropython.viper
def history(m: ptr32, weights: ptr8, at: int):
    out = m[at + 2]
    state = m[at + 3]
    source = m[at + 4]
    width = m[at + 6]
    depth = m[at + 12]
    newest = m[state + 1]
    copies = depth
    if m[state]:
        copies = 1
    for copy in range(copies):
        slot = state + 2 + (newest + copy) * width
        for n in range(width):
            m[slot + n] = m[source + n]
    for tap in range(m[at + 11]):
        slot = newest - m[m[at + 9] + tap]
        if slot < 0:
            slot += depth
        slot = state + 2 + slot * width
        for n in range(width):
            m[out + n] = m[slot + n]
        out += width
    m[state] = 1
    newest += 1
    if newest == depth:
        newest = 0
    m[state + 1] = newest


@micropython.viper
def recall(m: ptr32, weights: ptr8, at: int):
    # Its source runs later in the step, so that op's result is still the last step's.
    state = m[at + 3]
    n = 0
    for row in range(m[at + 5]):
        for column in range(m[at + 6]):
            x = m[m[at + 9] + n]
            if m[state]:
                x = m[m[at + 4] + row * m[at + 7] + column * m[at + 8]]
            if x < m[at + 12]:
                x = m[at + 12]
            elif x > m[at + 13]:
                x = m[at + 13]
            m[m[at + 2] + n] = x
            n += 1
    m[state] = 1


@micropython.viper
def rank(m: ptr32, weights: ptr8, at: int):
    # An insertion sort that keeps `count` entries. Inverting every bit reverses the order of
    # signed words, and cannot overflow as negation can.
    values = m[at + 2]
    source = m[at + 4]
    count = m[at + 9]
    places = values + count
    invert = 0 - m[at + 10]
    for n in range(m[at + 6]):
        x = m[source + n] ^ invert
        slot = n
        if n >= count:
            slot = count - 1
            if x >= m[values + slot]:
                continue
        while slot > 0 and x < m[values + slot - 1]:
            m[values + slot] = m[values + slot - 1]
            m[places + slot] = m[places + slot - 1]
            slot -= 1
        m[values + slot] = x
        m[places + slot] = n
    for n in range(count):
        m[values + n] = m[values + n] ^ invert


@micropython.viper
def pick(m: ptr32, weights: ptr8, at: int):
    out = m[at + 2]
    for n in range(m[at + 11]):
        row = m[m[at + 9] + n * m[at + 13]]
        if row < 0:
            row = 0
        elif row >= m[at + 5]:
            row = m[at + 5] - 1
        source = m[at + 4] + row * m[at + 7]
        for _ in range(m[at + 6]):
            m[out] = m[source]
            source += m[at + 8]
            out += 1


@micropython.viper
def join(m: ptr32, weights: ptr8, at: int):
    out = m[at + 2]
    for row in range(m[at + 5]):
        for side in range(2):
            view = at + 4 + 5 * side
            source = m[view] + row * m[view + 3]
            for _ in range(m[view + 2]):
                m[out] = m[source]
                source += m[view + 4]
                out += 1
