"""Holling type II predation with a refuge and saturating harvest: Figs. 1 to 9, Table 2 and Theorems 3 to 7."""

from study import Study, listed, reached, values_of, words

import sweep

TITLE = "Abdulghafour and Naji: refuge and saturating harvest"
MODEL = "holling2-harvest"
FIGURES = [
    ("Figs. 1, 2", {}, "E2"),
    ("Fig. 3", {"w1": 0.4}, "E1"),
    ("Fig. 4", {"w1": 0.15}, "limit_cycle"),
    ("Fig. 4", {"w1": 0.1}, "limit_cycle"),
    ("Fig. 5", {"w3": 0.9}, "limit_cycle"),
    ("Fig. 5", {"w3": 0.95}, "limit_cycle"),
    ("Fig. 6", {"w3": 0.4}, "E0"),
    ("Fig. 6", {"w3": 0.51}, "E1"),
    ("Fig. 7", {"w4": 0.2}, "E1"),
    ("Fig. 8", {"w5": 0.95}, "limit_cycle"),
    ("Fig. 8", {"w5": 0.99}, "limit_cycle"),
    ("Fig. 9", {"w5": 0.7}, "E1"),
]
# Each range, with where the paper finds cycles and where it finds E1.
THRESHOLDS = {
    "w1=0.05:0.4": ("≤ 0.16", "≥ 0.26"),
    "w2=0.3:0.7": ("≤ 0.47", "≥ 0.62"),
    "w3=0.3:1.1": ("≥ 0.86", "≤ 0.51"),
    "w4=0:0.2": ("none", "≥ 0.06"),
    "w5=0.7:1": ("≥ 0.94", "≤ 0.82"),
    "w6=0.3:0.5": ("≤ 0.38", "≥ 0.45"),
    "w7=0.5:1": ("≥ 0.80", "≤ 0.63"),
    "m=0:0.9": ("≤ 0.33", "≥ 0.57"),
}


def reproduce(study: Study) -> None:
    _, standard = study.atlas(MODEL, {"w1": (0.05, 0.4), "w3": (0.3, 1.1)})
    for where, values, regime in FIGURES:
        report = study.portrait(where, MODEL, values)
        agrees = report["attractor"]["regime"] == regime
        study.claim(where, f"{regime} at {words(values) or 'the defaults'}", reached(report), agrees)
    study.global_stability("Fig. 1", "E2 is globally stable at the defaults", MODEL, {})
    study.global_stability("Section 5", "orbits approach E1 from w1 = 0.26 on", MODEL, {"w1": 0.26})
    diagrams = _thresholds(study)
    _theorems(study, diagrams)
    _, curves = study.atlas(MODEL, {"w6": (0.05, 0.6), "w7": (0.05, 1.0)})
    rows = [[each["type"], *(f"{value:.7g}" for value in each["parameters"].values())] for each in curves["points"]]
    study.table("Points of codimension two, which the paper does not look for:", ["Point", "w6", "w7"], rows)
    study.cycle_curves(
        "The paper finds where cycles begin, but not where they end. Across these curves a cycle runs into saddles "
        "and vanishes, and the predator is then lost:",
        {"curves": standard["curves"] + curves["curves"]},
    )


def _thresholds(study: Study) -> dict[str, dict]:
    diagrams, rows = {}, []
    for vary, (cycles, predator_free) in THRESHOLDS.items():
        name = vary.partition("=")[0]
        diagrams[name] = report = study.diagram(MODEL, vary)
        hopf, invasion, fold = (
            listed(values_of(report, *kind)) for kind in (("hopf", "E2"), ("transcritical", "E1"), ("fold", "E2"))
        )
        rows.append([name, cycles, hopf, predator_free, invasion, fold])
    study.table(
        "Section 5 and Table 2, with one parameter varied. Between the last two columns E1 and E2 are both stable:",
        ["", "Paper: cycles", "Hopf", "Paper: E1", "Predator can invade E1 up to", "Fold of E2"],
        rows,
    )
    return diagrams


def _theorems(study: Study, diagrams: dict[str, dict]) -> None:
    verdicts = [sweep.inspect(MODEL, values)["persistence"]["persists"] for values in ({}, {"w1": 0.26}, {"w3": 0.49})]
    computed = "persists at the defaults: {}; at w1 = 0.26: {}; at w3 = 0.49: {}".format(*verdicts).lower()
    study.claim("Theorem 3", "persistence if E0 and E1 can be invaded", computed, verdicts == [True, False, False])
    for where, claimed, name, kind, on in (
        ("Theorem 4", "E0 has a transcritical point at w3 = w2", "w3", "transcritical", "E0"),
        ("Theorem 5", "E1 has a transcritical point in w4", "w4", "transcritical", "E1"),
        ("Theorem 6", "E2 has a saddle-node in w5", "w5", "fold", "E2"),
        ("Theorem 7", "E2 has a Hopf point in w6", "w6", "hopf", "E2"),
    ):
        found = values_of(diagrams[name], kind, on)
        study.claim(where, claimed, f"{kind} at {name} = {listed(found)}", bool(found))
