"""The command line, and the links to targets."""
