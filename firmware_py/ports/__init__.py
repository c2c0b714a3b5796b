"""One module per kind of board, with the functions of `stock`; a profile names its module."""
