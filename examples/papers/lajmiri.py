"""Ratio-dependent predation with a harvested predator: the abstract and Section 2, at the catalog's numbers."""

from study import Study, listed, point, values_of

import sweep

TITLE = "Lajmiri, Khoshsiar Ghaziani and Orak: bifurcations under ratio dependence (first pages only)"
MODEL = "ratio-harvest"


def reproduce(study: Study) -> None:
    _, curves = study.atlas(MODEL, {"alpha": (0.5, 3), "delta": (0, 0.7)})
    diagram = study.diagram(MODEL, "alpha=1.55:1.65", in_gallery=True)
    hopf, ends = values_of(diagram, "hopf", "E2"), values_of(diagram, "heteroclinic", "cycle")
    study.claim("Abstract", "a Hopf bifurcation", f"at alpha = {listed(hopf)}", bool(hopf))
    computed = f"it ends in a loop through E0 and E1 at alpha = {listed(ends)}"
    study.claim("Abstract", "a family of cycles from it", computed, bool(diagram["cycles"]))
    for alpha in (1.61, 1.63):
        study.portrait("Beside the end of the cycles", MODEL, {"alpha": alpha, "x": 0.3})
    folds = sum(curve["type"] == "fold" for curve in curves["curves"])
    computed = f"{folds} fold curves; the Jacobian's determinant at E2 is beta x² y / (x + y)² > 0"
    study.claim("Abstract", "fold bifurcations", computed, bool(folds))
    study.cycle_curves(
        "The cycles fill only the sliver between the Hopf curve and this loop through E0 and E1. "
        "Beyond it both species collapse:",
        curves,
    )
    points = len(curves["points"])
    study.claim("Abstract, Section 3.1", "cusp and Bogdanov-Takens points", f"{points} on the atlas", bool(points))
    (inside,) = (each for each in sweep.inspect(MODEL)["equilibria"] if each["name"] == "E2")
    computed = f"E2 is {point(inside['state'])}: the formula lacks a factor x"
    study.claim(
        "Section 2", "y = (beta - delta - gamma) / (gamma + delta) = 1", computed, abs(inside["state"]["y"] - 1) < 1e-6
    )
