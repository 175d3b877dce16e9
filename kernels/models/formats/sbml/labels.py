"""Descriptions and axis labels, from the names and units that a file gives its elements."""

from collections.abc import Mapping
from typing import Any

import libsbml

from kernels.text import printable

MAX_LENGTH = 80
_SYMBOLS = {"mole": "mol", "litre": "l", "second": "s", "metre": "m", "gram": "g", "kilogram": "kg", "volt": "V"}
_PREFIXES = {-15: "f", -12: "p", -9: "n", -6: "µ", -3: "m", -2: "c", -1: "d", 0: "", 3: "k"}
_TIMES = {60.0: "min", 3600.0: "h", 86400.0: "day"}
_SIZES = {1: "length", 2: "area", 3: "volume"}


def annotations(elements: Mapping[str, Any], concentrations: Mapping[str, str]) -> dict[str, dict[str, str]]:
    """The tables `descriptions` and `labels`, for these elements by name."""
    descriptions, labels = {}, {}
    for name, element in elements.items():
        words = " ".join(printable(element.getName()).split())[:MAX_LENGTH]
        if words and words != element.getId():
            descriptions[name] = words
        unit = _unit_of(element, name in concentrations)
        # A local parameter's own name, such as k1, does not say which reaction it belongs to.
        shown = descriptions.get(name, name) if name == element.getId() else name
        if unit or shown != name:
            labels[name] = f"{shown} ({unit})" if unit else shown
    return {"descriptions": descriptions, "labels": labels}


def _unit_of(element: Any, is_concentration: bool) -> str:
    """The unit that the file states. Level 2's defaults are left out, as few authors mean them."""
    model = element.getModel()
    if isinstance(element, libsbml.Species):
        amount = _unit(model, element.getSubstanceUnits() or model.getSubstanceUnits() or "substance")
        size = _unit_of(model.getCompartment(element.getCompartment()), False)
        return amount if not is_concentration else f"{amount}/{size}" if amount and size else ""
    if isinstance(element, libsbml.Compartment):
        kind = _SIZES.get(element.getSpatialDimensions(), "volume")
        return _unit(model, element.getUnits() or getattr(model, f"get{kind.title()}Units")() or kind)
    return _unit(model, element.getUnits()) if isinstance(element, libsbml.Parameter) else ""


def _unit(model: Any, id: str) -> str:
    definition = model.getUnitDefinition(id)
    if definition is None:
        is_base = libsbml.UnitKind_forName(id) != libsbml.UNIT_KIND_INVALID and id != "dimensionless"
        return _SYMBOLS.get(id, id) if is_base else ""
    factors = [(_factor(each), each.getExponentAsDouble()) for each in definition.getListOfUnits()]
    above, below = (
        [text if abs(power) == 1 else f"{text}^{abs(power):g}" for text, power in factors if text and power * sign > 0]
        for sign in (1, -1)
    )
    return "/".join([" ".join(above) or "1", *below])[:MAX_LENGTH] if above or below else ""


def _factor(unit: Any) -> str:
    kind, scale, multiplier = libsbml.UnitKind_toString(unit.getKind()), unit.getScale(), unit.getMultiplier()
    size = float(f"{multiplier * float(f'1e{scale}'):.9g}")
    if kind == "second" and size in _TIMES:
        return _TIMES[size]
    symbol = "" if kind == "dimensionless" else _SYMBOLS.get(kind, kind)
    prefix = next((text for power, text in _PREFIXES.items() if size == float(f"1e{power}")), None)
    return prefix + symbol if prefix is not None and (symbol or not prefix) else f"{size:g} {symbol}".strip()
