"""The formats in which a model can be written: one module or folder each, and the one list of them.

A format's module has two functions:

    recognises(text) -> bool
        Whether a text is in this format. It is asked when there is no file name, or the suffix is in no format's list.
    read(text, position, defaults) -> EquationModel | Mapping
        The model, or the tables of a model file. `position` is the file name that opens each error message, and
        `defaults` holds the keys that the text may leave out, such as `name`.

One that can be written, other than TOML, is a folder whose module `writer` has `write(model, tables) -> str`.

A format that does not declare its populations passes its tables to `populations.imported_model`. A module is imported
only when it is needed, so the list is cheap enough for a command's help, and a format may use an optional library.
"""

from typing import NamedTuple


class Format(NamedTuple):
    name: str  # as users know it
    module: str  # in this package
    suffixes: tuple[str, ...]  # in lower case
    inline_key: str | None = None  # a model's table, as in a job sent to the service, may hold such text under this key
    written_as: str | None = None  # what `write_model` knows it by, if it can be written


# A text is offered to the formats in this order. One that none of them recognises is read as the first.
FORMATS = (
    Format("TOML", "toml", (".toml",), written_as="toml"),
    Format("SBML", "sbml", (".xml", ".sbml"), inline_key="sbml", written_as="sbml"),
    Format("XPPAUT", "xpp", (".ode",), inline_key="ode"),
    Format("equations as in a paper", "text", (".tex",), inline_key="text", written_as="latex"),
)
# A .txt file may hold any of them, and is taken as the last if none recognises it.
PLAIN_SUFFIX = ".txt"
INLINE_FORMATS = {each.inline_key: each for each in FORMATS if each.inline_key}
WRITTEN_FORMATS = {each.written_as: each for each in FORMATS if each.written_as}
# For help texts and messages.
SUFFIX_CHOICES = f"{', '.join(suffix for each in FORMATS for suffix in each.suffixes)} or {PLAIN_SUFFIX}"
