"""The kernels of each tier; `firmware_py.tiers` picks among them."""
