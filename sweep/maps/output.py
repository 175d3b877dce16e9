"""Writing a file that appears whole or not at all, and never over a map."""

import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from jobs.store.disk import partial_name, rename
from jobs.store.stored_map import METADATA
from kernels.errors import InputError


def check_output(output: str | os.PathLike[str], suffixes: Collection[str]) -> Path:
    """Check that a file with one of these endings can be written at a path, and return the path."""
    path = Path(os.path.expanduser(output))  # noqa: PTH111  (pathlib's raises for ~draft)
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: the file's ending names its format. Use one of {', '.join(suffixes)}.")
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file.")
    folder = path.resolve().parent
    if not folder.is_dir():
        raise InputError(f"{path}: the folder {path.parent} does not exist. Create it, or choose another.")
    if (folder / METADATA).exists():
        raise InputError(f"{path} is inside a map. Choose a folder outside it.")
    if not os.access(folder, os.W_OK):
        raise InputError(f"{path}: the folder {path.parent} cannot be written to. Choose another.")
    return path


def checked_picture(output: str | os.PathLike[str] | None) -> Path | None:
    return None if output is None else check_output(output, (".png", ".svg", ".pdf"))


def check_picture_beside(picture: str | os.PathLike[str], output: str | os.PathLike[str] | None) -> Path:
    """Check a picture of a map that is yet to be computed."""
    path = check_output(picture, (".png", ".svg", ".pdf"))
    if output is not None and path.resolve().is_relative_to(Path(output).resolve()):
        raise InputError(f"{picture} would be inside the map {output}. Choose a folder outside it.")
    return path


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a temporary name to write to, and rename it on success. A failure leaves any earlier file as it was."""
    target = path.resolve()
    partial = partial_name(target)
    try:
        yield partial
        rename(partial, target)
    finally:
        partial.unlink(missing_ok=True)
