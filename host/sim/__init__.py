"""The `sim` target: the firmware's own files in a real MicroPython, with simulated devices.

`simulator` is the PC's side. The modules in `inside/` run in MicroPython and are the devices.
"""
