"""The base classes of reports: dicts that also have attributes, a summary, tables and figures."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import fields
from importlib import import_module
from itertools import chain
from typing import TYPE_CHECKING, Any, ClassVar

from kernels.errors import InputError, choose_from
from kernels.models.model import Model
from sweep.formatting import Record, assignments
from sweep.results.tables import Paragraph, Section, Table, as_html, as_text

if TYPE_CHECKING:
    import pandas as pd

SUMMARY_ROWS, HTML_ROWS = 10, 50  # of each list
# A report is a dict that its owner may edit. If it then lacks what its sections read, it prints as a plain dict.
_EDITED = (AttributeError, LookupError, TypeError, ValueError)


class Report(dict[str, Any]):
    """The base of every report: a real dict, whose keys can also be read as attributes.

    A report prints as a short summary, and shows as tables in Jupyter. `dict(report)` gives the plain dict. The
    entries inside it are plain dicts, lists and numbers, with None for a missing value.

    Examples:
        ```python
        import sweep

        report = sweep.info("map.zarr")
        assert report.cells == report["cells"]
        ```
    """

    _main_table: ClassVar[str] = ""  # the default of `to_dataframe`, if that is not the first table with a name

    def _sections(self) -> Iterator[Section]:
        """Yield the lines and tables of the report. Its text, HTML and DataFrames are all made from these."""
        raise NotImplementedError

    def _more_tables(self) -> dict[str, Table]:
        """The tables that only `to_dataframe` gives, as they are too long to print."""
        return {}

    def to_text(self) -> str:
        """Write the whole report as the command line prints it, with no list cut short.

        Returns:
            The text, without a final line break.

        Examples:
            ```python
            import sweep

            print(sweep.query("map.zarr", where="regime == E2", limit=20).to_text())
            ```
        """
        return as_text(self._sections())

    def to_dataframe(self, table: str | None = None) -> pd.DataFrame:
        """Convert one of the report's lists to a pandas DataFrame.

        The columns are the keys of the list's entries, with nested keys joined by a dot, as in `state.x`. A list of
        branches or curves has a row for each point, and the index says which entry it belongs to. A report that holds
        no list gives a single row.

        Args:
            table: The key of the list. Each class says which it has, and the first of those is the default.

        Returns:
            A DataFrame with every entry, at full precision.

        Examples:
            ```python
            import sweep

            cells = sweep.query("map.zarr", where="regime == E2", limit=100).to_dataframe()
            print(cells.x_mean.max())
            ```
        """
        shown = {each.name: each for each in chain(*self._sections()) if isinstance(each, Table) and each.name}
        tables = self._more_tables() | shown
        if table is not None and table not in tables:
            raise InputError(f"{table} is not a list in this report. {choose_from(tables)}")
        return (tables[table or self._main_table or next(iter(tables))] if tables else Table([self])).dataframe()

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(f"This {type(self).__name__} has no {name}. {choose_from(map(str, self))}")
        return self[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *(key for key in self if str(key).isidentifier())]

    def __repr__(self) -> str:
        try:
            return as_text(self._sections(), SUMMARY_ROWS)
        except _EDITED:
            return super().__repr__()

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        """IPython has a printer of its own for dicts, which this replaces."""
        printer.text(repr(self))

    def _repr_html_(self) -> str | None:
        try:
            return as_html(self._sections(), HTML_ROWS)
        except _EDITED:
            return None


class AnalysisReport(Report):
    """The base of the reports that analyse a model, and that may have figures.

    Attributes:
        model: The model's name.
    """

    model: str
    figures: ClassVar[tuple[str, ...]] = ()  # modules of sweep.figures, the default first

    def __init__(self, entries: Record, model: Model | None = None) -> None:
        super().__init__(entries)
        self._model = model

    def plot(
        self,
        ax: Any = None,
        *,
        kind: str | None = None,
        output: str | os.PathLike[str] | None = None,
        size: Any = None,
        style: Any = None,
        dpi: int | None = None,
        data: str | os.PathLike[str] | None = None,
        **options: Any,
    ) -> Any:
        """Draw one of the report's figures.

        Args:
            ax: A Matplotlib Axes to draw in, or a sequence with one for each panel. By default a new figure is made.
            kind: Which of the class's `figures` to draw. By default it is the first.
            output: A `.png`, `.svg` or `.pdf` file to save the figure in as well.
            size: The size on the page, as in `sweep.plot`.
            style: A Matplotlib style, as in `sweep.plot`.
            dpi: The resolution in dots per inch.
            data: A `.csv` file in which to save the numbers that are drawn.
            **options: The options of that figure, which the report's class describes.

        Returns:
            The new Matplotlib figure, which a notebook shows, or `ax` if that was given.

        Examples:
            ```python
            import sweep
            from matplotlib.figure import Figure

            figure = Figure(layout="constrained")
            sweep.branch("holling2-harvest", "w1=0.15:0.3", cycles=False).plot(figure.subplots(), states="y")
            figure.savefig("diagram.pdf")
            ```
        """
        from sweep.figures.canvas import Canvas
        from sweep.maps.output import checked_picture

        if (kind := kind or next(iter(self.figures), "default")) not in self.figures:
            raise InputError(f"This {type(self).__name__} has no {kind} figure. {choose_from(self.figures)}")
        picture = checked_picture(output)
        with Canvas(ax, size, style, dpi, data) as canvas:
            import_module(f"sweep.figures.{kind}").draw(canvas, self, self._model, **options)
            return canvas.finish(picture)

    def _sections(self) -> Iterator[Section]:
        yield [": ".join(filter(None, [self.model, assignments(self.get("parameters", {}))]))]
        yield from self._findings()
        yield from ([Paragraph(note)] for note in self.get("notes", ()))

    def _findings(self) -> Iterator[Section]:
        """Yield the sections between the title and the notes."""
        raise NotImplementedError

    def __getstate__(self) -> dict[str, Any]:
        """Keep only the model's names and labels, since a Python function may not be possible to pickle."""
        model = self._model and Model(**{each.name: getattr(self._model, each.name) for each in fields(Model)})
        return {**vars(self), "_model": model}


def outcome(entry: Record) -> str:
    """A regime with its survivors, as in "E1 (x)"."""
    return entry["regime"] + (f" ({', '.join(entry['survivor_names'])})" if entry["survivor_names"] else "")
