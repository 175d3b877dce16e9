"""The Greek letters, which a model spells out so that they can be typed in a command."""

import re
from collections.abc import Iterable

_SMALL = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi chi psi "
    "omega"
)
_CAPITAL = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"  # the others look like Latin letters

LETTERS = dict(zip(f"{_SMALL} {_CAPITAL}".split(), "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ", strict=True))
NAMES = {letter: name for name, letter in LETTERS.items()}
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")


def spelled_out(name: str) -> str:
    return "".join(NAMES.get(each, each) for each in name)


def labels(names: Iterable[str]) -> dict[str, str]:
    """An axis label for each name that is a Greek letter, with any subscript: β₁ for beta1."""
    parts = {name: re.split(r"(?=[\d_])", name, maxsplit=1) for name in names}
    return {
        name: LETTERS[stem] + "".join(rest).translate(_SUBSCRIPTS)
        for name, (stem, *rest) in parts.items()
        if stem in LETTERS
    }
