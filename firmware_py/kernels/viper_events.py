"""Viper kernels for what happens from sample to sample. Records are as in `viper_signal`."""

import micropython


@micropython.viper
def median(m: ptr32, weights: ptr8, at: int):
    # Compares only, so any word will do.
    out = m[at + 2]
    state = m[at + 3]
    for channel in range(m[at + 5]):
        source = m[at + 4] + channel * m[at + 7]
        before = m[state]
        earlier = m[state + 1]
        for sample in range(m[at + 6]):
            x = m[source + sample]
            low = before
            high = earlier
            if low > high:
                low = earlier
                high = before
            earlier = before
            before = x
            if x < low:
                x = low
            elif x > high:
                x = high
            m[out] = x
            out += 1
        m[state] = before
        m[state + 1] = earlier
        state += 2


@micropython.viper
def changes(m: ptr32, weights: ptr8, at: int):
    # 16-bit signals, so a step has 17 bits. Signs are compared, since steps' products overflow.
    state = m[at + 3]
    kind = m[at + 9]
    for channel in range(m[at + 5]):
        source = m[at + 4] + channel * m[at + 7]
        threshold = m[m[at + 10] + channel]
        before = m[state]
        last_step = m[state + 1]
        total = 0
        for sample in range(m[at + 6]):
            x = m[source + sample]
            step = x - before
            size = step
            if size < 0:
                size = 0 - size
            if kind == 0:
                total += size
            elif kind == 1:
                if size > threshold and x * before < 0:
                    total += 1
            elif (step > 0 and last_step < 0) or (step < 0 and last_step > 0):
                if size > threshold or last_step > threshold or 0 - last_step > threshold:
                    total += 1
            before = x
            last_step = step
        m[state] = before
        m[state + 1] = last_step
        state += 2
        m[m[at + 2] + channel] = total


@micropython.viper
def cue(m: ptr32, weights: ptr8, at: int):
    # State: whether the cue was low, the samples still to gather, then sums and peaks so far.
    # A sum has `samples` + 1 terms.
    out = m[at + 2]
    state = m[at + 3]
    channels = m[at + 5]
    frames = m[at + 6]
    sums = state + 2
    peaks = sums + channels
    left = m[state + 1]
    m[out + 2 * channels] = -1
    for sample in range(frames):
        if m[m[at + 9] + sample * m[at + 13]] <= 0:
            m[state] = 1
        elif m[state]:
            m[state] = 0
            left = m[at + 14] + 1
            for n in range(2 * channels):
                m[sums + n] = 0
        if left:
            for n in range(channels):
                x = m[m[at + 4] + n * m[at + 7] + sample]
                m[sums + n] = m[sums + n] + x
                if x > m[peaks + n]:
                    m[peaks + n] = x
            left -= 1
            if left == 0:
                for n in range(2 * channels):
                    m[out + n] = m[sums + n]
                m[out + 2 * channels] = frames - 1 - sample
    m[state + 1] = left
