"""Things that run a model: emulators, processes and boards."""
