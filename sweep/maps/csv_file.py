"""A map as CSV: one row a cell, in row-major order."""

import csv
import re
from pathlib import Path

import numpy as np

from jobs.store.layout import ATTRACTOR
from kernels.outcome import Regime
from sweep.maps.conditions import TRUE, Condition
from sweep.maps.reading import Block, blocks, is_inferred, read, spread
from sweep.maps.records import input_columns
from sweep.maps.selection import Cells
from sweep.maps.source import Map

# A spreadsheet set to another separator starts a new cell after a semicolon, tab or line break, even within quotes.
_FORMULA = re.compile(r"""(?:^|(?<=[;\t\r\n]))(?=[ "]*[-=+@－＝＋＠])""")
_ROWS_AT_ONCE = 4096  # as Python objects, values take several times their room in an array


def write_csv(source: Map, cells: Cells, condition: Condition | None, path: Path) -> None:
    inputs = input_columns(source)
    names = [*inputs, *source.columns]
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(map(as_text, names))
        for piece in blocks(source, cells, len(names), in_order=True):
            block = read(source, piece, source.columns)
            for key, (dimension, values) in inputs.items():
                shaped = spread(source, dimension, values[piece[dimension]] if dimension else values)
                block[key] = np.broadcast_to(shaped, block["regime"].shape)
            kept = np.flatnonzero(condition(piece, block) == TRUE) if condition else np.arange(block["regime"].size)
            for start in range(0, len(kept), _ROWS_AT_ONCE):
                rows = {name: values.flat[kept[start : start + _ROWS_AT_ONCE]] for name, values in block.items()}
                writer.writerows(zip(*(_fields(source, name, rows) for name in names), strict=True))


def _fields(source: Map, name: str, rows: Block) -> list[object]:
    """The CSV fields of one column, with codes written by name and missing values left empty."""
    values, column = rows[name], source.columns.get(name)
    if values.dtype.kind not in "fiub":
        return [as_text(str(each)) for each in values]
    fields = values.astype(object)
    if column and column.flags:
        for code, meaning in column.flags.items():
            fields[values == code] = as_text(meaning)
    fields[np.isnan(values)] = None
    if column and name != "regime":
        fields[rows["regime"] == Regime.pending] = None
    if column and column.is_measured:
        fields[is_inferred(rows)] = None
    if column and ATTRACTOR in column.layer and "attractors" in rows:
        fields[rows["attractors"] <= column.layer[ATTRACTOR]] = None
    return fields.tolist()


def as_text(text: str) -> str:
    """A leading apostrophe makes a spreadsheet show text that it would otherwise run."""
    return _FORMULA.sub("'", text)
