"""Readers, filter design, models and metrics."""
