"""SBML, levels 2 and 3 (Hucka et al., The Systems Biology Markup Language: Level 3 Version 2 Core, 2019).

python-libsbml parses a file, which is then translated into the tables of a model file. The stages are:

    document    screen the XML, parse it, and refuse the parts that have no meaning here
    names       give each id its name in the model
    mathml      turn each formula into an expression tree, with function definitions written out
    reactions   collect the values, rules and reactions as a `system`, which resolves delays and rates of change
    triggers    find the times at which an event fires
    events      read events as changes and pulses
    labels      take descriptions and axis labels from names and units
    tables      put these together

`writer` goes the other way, with `content` for its formulas.
"""

import re
from collections.abc import Mapping
from typing import Any

from kernels.errors import InputError
from kernels.models.building import TOO_DEEP
from kernels.models.model import EquationModel


def recognises(text: str) -> bool:
    return bool(re.match(r"\s*<[?!a-zA-Z]", text))


def read(text: str, position: str, defaults: Mapping[str, Any]) -> EquationModel:
    from kernels.models.formats.sbml.tables import sbml_model  # libsbml takes a third of a second to import

    try:
        return sbml_model(text, position, defaults)
    except RecursionError:
        raise InputError(f"{position}: {TOO_DEEP}") from None
