"""How myoedge tells its user that something is wrong."""

import warnings


class MyoedgeError(Exception):
    """Bad input or a failed device. The message is one line: the cause, then the next step."""


class MyoedgeWarning(UserWarning):
    """The work went on, but the user should know."""


def warn(message: str) -> None:
    warnings.warn(message, MyoedgeWarning, stacklevel=2)
