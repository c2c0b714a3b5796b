"""The readers of recordings."""
