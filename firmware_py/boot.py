"""Starts the newest whole set of runtime, model and wiring. On a board this is myoedge_boot.py.

There are two folders for sets. `myoedge flash` writes into the one that is not in use, and its
manifest last, so a set with no sound manifest was never finished and is passed over.
"""

import binascii
import gc
import json
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

SETS = ("myoedge/a", "myoedge/b")
MANIFEST = "manifest.json"


def fingerprint(path: str) -> "list[int] | None":
    """A file's size and CRC-32, or None if it cannot be read."""
    size = checksum = 0
    try:
        with open(path, "rb") as file:
            while data := file.read(512):
                size, checksum = size + len(data), binascii.crc32(data, checksum)
    except OSError:
        return None
    return [size, checksum]


def finished_sets() -> "list[tuple[int, str, dict[str, Any]]]":
    """The generation, folder and files of each set that has a manifest, the newest first."""
    found = []
    for folder in SETS:
        try:
            with open(folder + "/" + MANIFEST) as file:
                manifest = json.load(file)
            found.append((int(manifest["generation"]), folder, manifest["files"]))
        except (OSError, ValueError, KeyError, TypeError):
            pass
    return sorted(found, key=lambda entry: -entry[0])


def load(folder: str, notes: "list[str] | None" = None) -> "Any":
    """The set's controller, which has passed its self-test and is not yet running."""
    sys.path.insert(0, folder)
    try:
        gc.collect()
        controller = __import__("myoedge_rt.controller", None, None, ["Controller"])
        return controller.Controller(folder, notes)
    except Exception:
        sys.path.remove(folder)
        for name in list(sys.modules):
            if name.startswith("myoedge_rt") or name == "myoedge_callback":
                del sys.modules[name]
        raise


def load_newest(notes: "list[str]") -> "tuple[str, Any] | None":
    """The folder and controller of the newest set that works. `notes` gains why others do not."""
    for _, folder, files in finished_sets():
        try:
            for name in files:
                if fingerprint(folder + "/" + name) != files[name]:
                    raise ValueError(name + " is damaged")
            return folder, load(folder, notes)
        except Exception as error:
            notes.append("%s did not start (%s: %s)" % (folder, type(error).__name__, error))
    return None


def run() -> None:
    notes: list[str] = []
    found = load_newest(notes)
    if found:
        found[1].run()
    else:
        print("myoedge: nothing to run;", "; ".join(notes + ["flash the board again"]))
