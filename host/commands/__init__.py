"""One module per command, named as the command.

Each has a docstring (its first line is the summary), `EXAMPLE`, `add_arguments(parser)` and
`run(arguments) -> int`, the exit status. Anything slow to import is imported inside `run`, so that
`--help` is quick. Modules that start with an underscore hold flags that commands share.
"""
