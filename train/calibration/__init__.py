"""Adapting a model to a band that was put on again. `adaptation.calibrate` is the way in."""
