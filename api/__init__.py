"""EMG decoders, from a recording to a bit-exact controller."""
