"""What runs on a board. An export names this package `myoedge_rt`."""
