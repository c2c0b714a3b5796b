"""Runs the manual's examples. A block marked `no-run` needs hardware or files that are not here."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import myoedge
import numpy as np
import pytest

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
RECORDINGS = ("a", "b", "c", "d", "walk", "session")


def blocks(page):
    return re.findall(r"^```(.*)\n((?:.*\n)*?)```$", page.read_text(), re.MULTILINE)


@pytest.fixture(scope="module")
def readers_files(tmp_path_factory):
    """What the pages take the reader to have."""
    folder = tmp_path_factory.mktemp("reader")
    for seed, name in enumerate(RECORDINGS):
        columns = [one.values for one in myoedge.simulate_knee(8, channels=3, seed=seed).channels]
        rows = np.column_stack([*columns, columns[-1] > 45])
        header = "emg1,emg2,emg3,knee,gesture"
        np.savetxt(folder / f"{name}.csv", rows, "%.5g", ",", header=header, comments="")
    model = myoedge.train_model(
        [folder / "a.csv"],
        myoedge.Columns(("emg*",), ("knee",)),
        myoedge.Settings(size=0.25),
        myoedge.ReadOptions(rate_hz=1000),
    )
    myoedge.save_model(model, folder / "knee.myo")
    shutil.copytree(ROOT / "examples" / "wiring", folder, dirs_exist_ok=True)
    return folder


def runnable(page):
    return any(fence in ("sh", "python") for fence, _ in blocks(page))


@pytest.mark.parametrize("page", list(filter(runnable, PAGES)), ids=lambda page: page.name)
def test_the_examples_run(page, readers_files, tmp_path):
    shutil.copytree(readers_files, tmp_path, dirs_exist_ok=True)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    commands, script = [], ""
    for fence, text in blocks(page):
        if "file=" in fence:
            (tmp_path / fence.partition("file=")[2]).write_text(text)
        elif fence == "sh":
            commands.append(["bash", "-ec", text])
        elif fence == "python":  # a page's Python is one script, run after its commands
            script += text
    for command in commands + [[sys.executable, "-c", script]] * bool(script):
        done = subprocess.run(
            command,
            cwd=tmp_path,
            env=os.environ | {"PATH": path, "BROWSER": "true"},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=300,
        )
        assert done.returncode == 0, f"{command[-1]}\n{done.stdout}\n{done.stderr[-2000:]}"


def anchors(page):
    titles = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_blocks_name_their_language_and_links_lead_somewhere(page):
    assert all(fence for fence, _ in blocks(page))
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / (name or page.name)
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


def test_the_api_page_lists_exactly_the_public_names():
    table = (ROOT / "docs" / "python-api.md").read_text().partition("| For | Names |")[2]
    assert set(re.findall(r"`(\w+)`", table.partition("\n\n")[0])) == set(myoedge.__all__)
    assert all(callable(getattr(myoedge, name)) for name in myoedge.__all__)
