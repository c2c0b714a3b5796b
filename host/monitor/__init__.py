"""The live page: the board that it watches, the feed of its steps, and the server."""
