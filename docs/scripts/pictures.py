"""Redraw the manual's pictures: all of them, or the groups that are named. `make.py pictures` runs this."""

import argparse
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import sweep
from docs.scripts.blocks import DOCS, follow, follow_readme
from docs.scripts.layout import draw_layout
from docs.scripts.viewer import photograph_viewer

PICTURES, EXAMPLES = DOCS / "pictures", DOCS.parent / "examples"
EXAMPLE_JOBS = {"atlas": "holling2-harvest", "bistability": "bistability", "basins": "basins"}
PAGES = ("tutorial", "how-to/figures", "how-to/epidemics", "how-to/turing")
DPI = 150


def page(name: str, folder: Path) -> None:
    """Follow a page's commands, and keep the pictures that they make."""
    follow(DOCS / f"{name}.md", folder)
    (kept := PICTURES / Path(name).name).mkdir(exist_ok=True)
    for picture in folder.glob("*.png"):
        shutil.copy(picture, kept)


def examples(folder: Path) -> None:
    for picture, job in EXAMPLE_JOBS.items():
        sweep.plot(sweep.run(EXAMPLES / f"{job}.toml", folder / f"{job}.zarr"), PICTURES / f"{picture}.png", dpi=DPI)


def predation(folder: Path) -> None:
    sweep.plot(follow_readme(folder), PICTURES / "predation.png", dpi=DPI)


def tongues(folder: Path) -> None:
    atlas = sweep.run(EXAMPLES / "tongues.toml", folder / "tongues.zarr")
    sweep.plot(atlas, PICTURES / "tongues.png", field="period", log="period", dpi=DPI)


def bazykin(folder: Path) -> None:
    sweep.run(EXAMPLES / "bazykin.toml", folder / "bazykin.zarr")
    sweep.curves(folder / "bazykin.zarr")
    sweep.plot(folder / "bazykin.zarr", PICTURES / "bazykin.png", dpi=DPI)


def papers(folder: Path) -> None:
    """This also rewrites the page, whose claims are computed."""
    script = EXAMPLES / "papers" / "reproduce.py"
    subprocess.run([sys.executable, script, "-o", folder, "--gallery", DOCS / "papers.md"], check=True)


GROUPS = {
    "layout": lambda _: draw_layout(PICTURES / "layout.png"),
    **{Path(name).name: partial(page, name) for name in PAGES},
    "examples": examples,
    "predation": predation,
    "tongues": tongues,
    "bazykin": bazykin,
    "viewer": lambda folder: photograph_viewer(PICTURES / "viewer.png", folder),
    "papers": papers,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m docs.scripts.pictures", description=__doc__)
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=f"some of {', '.join(GROUPS)}")
    names = parser.parse_args().groups or list(GROUPS)
    if unknown := set(names) - set(GROUPS):
        parser.error(f"{min(unknown)} is not a group of pictures. Choose from {', '.join(GROUPS)}.")
    for name in names:
        print(f"{name} ...", file=sys.stderr)
        with tempfile.TemporaryDirectory() as folder:
            GROUPS[name](Path(folder))


if __name__ == "__main__":
    main()
