"""Running the code blocks of a page as a reader would. The tests and the pictures of the manual both use this."""

import re
import shlex
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

DOCS = Path(__file__).parents[1]
_FENCE = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```$', re.DOTALL | re.MULTILINE)


@dataclass(frozen=True)
class Block:
    language: str
    title: str  # the name of the file that the reader is to save it as, if any
    text: str


def blocks(markdown: str) -> list[Block]:
    return [Block(*match) for match in _FENCE.findall(markdown)]


def follow(page: Path, folder: Path) -> str:
    """Save the page's files in `folder`, run its commands, and then its Python as one script. Gives what they print."""
    found, printed = blocks(page.read_text(encoding="utf-8")), []
    for block in found:
        if block.title:
            (folder / block.title).write_text(block.text, encoding="utf-8")
        elif block.language == "sh":
            for line in block.text.splitlines():
                printed.append(_python("-m", *shlex.split(line, comments=True), folder=folder))
    script = "\n".join(block.text for block in found if block.language == "python")
    return "".join([*printed, _python("-W", "error", "-c", script, folder=folder)])


def follow_readme(folder: Path) -> Path:
    """Save the README's equations and run its first command. Gives the map, which that is also told to keep."""
    pasted, command, *_ = blocks((DOCS.parent / "README.md").read_text(encoding="utf-8"))
    (folder / pasted.title).write_text(pasted.text, encoding="utf-8")
    _python("-m", *shlex.split(command.text), "-o", "map.zarr", folder=folder)
    return folder / "map.zarr"


def _python(*arguments: str, folder: Path) -> str:
    command = [sys.executable, *arguments]
    ended = subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8", check=False)
    if ended.returncode:
        raise RuntimeError(f"{shlex.join(arguments)} ended with status {ended.returncode}:\n{ended.stderr}")
    return ended.stdout
