"""The atlas's colours. Each regime has its own, and further shades for other sets of survivors or other attractors.

First shades come mostly from the schemes of Okabe and Ito and of Paul Tol. The rest were then moved until all stay
apart under simulated colour blindness, which a test holds them to.
"""

from collections.abc import Collection

from kernels.outcome import Pattern, Regime

_STEADY = ("#56B4E9", "#006FBA", "#C6EDFD")
SHADES: dict[Regime, tuple[str, ...]] = {
    Regime.pending: ("#FFFFFF",),
    Regime.E0: ("#1F2B6B",),
    Regime.E1: ("#F3DA55", "#D7E8B1", "#C5A760", "#A2B300", "#7E7D35", "#B1D6B1"),
    Regime.E2: _STEADY,
    Regime.equilibrium: _STEADY,  # no map has both this and E2
    Regime.limit_cycle: ("#D55E00", "#4A1E00", "#F6AD8A", "#8F3200"),
    Regime.neutral_cycle: ("#CC79A7", "#D4B1D5"),
    Regime.torus: ("#009E73", "#004C30"),
    Regime.chaos: ("#882255", "#CA1358"),
    Regime.heteroclinic: ("#968CFF", "#50009B"),
    Regime.diverged: ("#7550E0",),
    Regime.undecided: ("#BBBBBB",),
    Regime.failed: ("#000000",),
}
# For what has no colour of its own: a regime's further attractors, or the values of a field such as `attractors`.
SPARE = ("#68B495", "#D2D175", "#A74295", "#026A2B", "#3456FA", "#DB737A", "#A19A32", "#94DBFE")
PENDING = SHADES[Regime.pending][0]
# For lines and markers: Okabe and Ito's colours, which stay apart under colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DASHES = ("-", (0, (4, 1.5)), (0, (1, 1.2)), (0, (5, 1.2, 1, 1.2)), (0, (8, 2)))  # which tell lines apart in grey
OTHER = "#696E71"  # everything for which no colour is left
NO_VALUE = "#F7E8D9"  # a cell with an answer, in which a field has no meaning
INFERRED = _STEADY[2]  # a cell with only a label, in a picture of values
# In a picture of peaks, each shade is darker than the last. A doubling cascade is warm, and other counts are cool.
AT_REST = "#F4F8FB"
PEAK_SHADES = {
    (1, 1): "#FBE79A",
    (2, 2): "#F7BA4B",
    (3, 3): "#56B4E9",
    (4, 4): "#E06C1A",
    (5, 7): "#1F78B4",
    (8, 8): "#A8321F",
    (9, float("inf")): "#54278F",
}
PATTERNS = {Pattern.stationary: "#026A2B", Pattern.wave: "#A74295"}  # which take the place of a steady state's colour
WITHOUT_PEAKS = {Regime.torus: "#009E73", Regime.chaos: "#26202B", Regime.heteroclinic: "#968CFF"}


def regime_colour(regime: Regime, survivors: int, populations: int) -> str | None:
    """The colour that this regime and set of survivors has in every atlas, or None if there are too many sets."""
    shades, everyone = SHADES[regime], (1 << populations) - 1
    if len(shades) == 1 or survivors == everyone:
        return shades[0]
    # Sets with the first population come first, as it is usually the resource that the others need.
    rank = survivors >> 1 if survivors & 1 else (everyone >> 1) + (survivors >> 1) - 1
    rank += regime != Regime.E1  # other regimes keep their first shade for coexistence
    return shades[rank] if survivors and rank < len(shades) else None


def free_colour(regime: Regime, taken: Collection[str]) -> str | None:
    """A colour that is not in use, if possible a shade of the regime."""
    return next((colour for colour in (*SHADES[regime][1:], *SPARE) if colour not in taken), None)


def channels(colour: str) -> tuple[int, ...]:
    """Red, green, blue and opacity, from 0 to 255."""
    return (*bytes.fromhex(colour[1:]), 255)
