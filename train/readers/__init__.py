"""Reading a recording in any format that myoedge knows."""

import os

import numpy as np

from ...export.atomic import PathLike
from ...export.errors import MyoedgeError
from ..recording import Channel, ReadOptions, Recording


def read_recording(path: PathLike, options: ReadOptions | None = None) -> Recording:
    """Read one file."""
    source = os.fspath(path)
    if not os.path.isfile(source):
        raise MyoedgeError(f"there is no file {source}; check the path")
    if source.endswith(".mat"):
        from scipy.io import loadmat

        found = [
            Channel(name if array.shape[1] == 1 else f"{name}{i + 1}", array[:, i], 100.0)
            for name, array in loadmat(source).items()
            if isinstance(array, np.ndarray) and len(array) > 1
            for i in range(array.shape[1])
        ]
        return Recording(source, tuple(found))
    import pandas as pd

    frame = pd.read_csv(source, comment="#")
    return Recording(source, tuple(Channel(name, frame[name].to_numpy()) for name in frame))
