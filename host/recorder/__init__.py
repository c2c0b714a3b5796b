"""Guided recording: the routines, the signal check, the prompts and the file."""
