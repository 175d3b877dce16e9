"""The report of `sweep.inspect`."""

from collections.abc import Iterator

from sweep.formatting import Record, assignments, number, span, valued
from sweep.results.report import AnalysisReport, outcome
from sweep.results.tables import YES_NO, Paragraph, Section, Table, wrapped


class InspectReport(AnalysisReport):
    """One cell in depth, from `sweep.inspect`.

    `to_dataframe()` gives the `equilibria`. `plot()` draws the phase portrait, and beside it the time series of up to
    four states; a single Axes gets the portrait alone. It takes `starts` and `time` as `sweep.inspect` does, and
    simulates the orbits if the report has no `portrait`. `plot(kind="dispersion")` draws the dispersion relation alone.

    Attributes:
        parameters: The value of every parameter.
        initial: The start.
        attractor: What the start reaches: its `regime`, `survivor_names`, `period`, `exponent`, `min`, `mean` and
            `max`, its Lyapunov exponents `lyapunov`, and their dimension `kaplan_yorke`.
        equilibria: Each equilibrium with no negative population: its `name`, `state`, `type`, `eigenvalues` and
            `invasion_rates`, and whether it is `stable` and `reached`.
        cycles: For a map or a forced flow, its periodic orbits, each with its `period`, `min`, `max`, `multipliers` and
            `invasion_rates`, and whether it is `stable` and `reached`. Its equilibria have `multipliers` too.
        persistence: Whether the system `persists` (None if the test does not decide), and the `reason`. It is None for
            a model without populations, a map and a forced flow.
        R0: The basic reproduction number. This and the next are present only if the model has `[infections]`.
        next_generation: The `infected` states, the `infection_free` state, whether the `definition` is `steady` or
            `periodic`, the matrices `F` and `V` and their `matrix` F V⁻¹, and any `failure` with its `reason`.
        turing: With `[diffusion]`: the fastest spatial mode's `rate`, `wavenumber` and `frequency` at the steady
            `state`, whether its `pattern` is `none`, `stationary` or a `wave`, and the whole `dispersion` relation.
        notes: Anything that was left out or assumed.
        portrait: The orbits and nullclines. It is present only with `portrait=True`.

    Examples:
        ```python
        import sweep

        report = sweep.inspect("holling2-harvest", w1=0.26)
        print(report.to_dataframe()[["name", "type", "state.x", "state.y"]])
        figure = report.plot()
        ```
    """

    parameters: dict[str, float]
    initial: dict[str, float]
    attractor: Record
    equilibria: list[Record]
    cycles: list[Record]
    persistence: Record | None
    R0: float | None
    next_generation: Record
    turing: Record | None
    notes: list[str]
    portrait: Record
    figures = ("portrait", "dispersion")

    def _findings(self) -> Iterator[Section]:
        yield [f"Attractor from {assignments(self.initial)}: {outcome(self.attractor)}", *_about(self.attractor)]
        roots = "multipliers" if "cycles" in self else "eigenvalues"
        heads, none = ("", "at", "type", roots, "invasion rates", "rays", ""), "No equilibrium was found."
        yield [Table(self.equilibria, heads, _row, "Equilibria", "equilibria", none, lines=_lines)]
        if self.get("cycles"):
            heads = ("period", "range", "type", "multipliers", "invasion rates", "", "")
            yield [Table(self.cycles, heads, _row, "Periodic orbits", "cycles", lines=_lines)]
        if "R0" in self:
            yield list(_reproduction(self.R0, self.next_generation))
        if "turing" in self:
            yield [Paragraph(_turing(self.turing))]
        if verdict := self.persistence:
            rates = (assignments(each["invasion_rates"], 5) for each in verdict["boundary_oscillations"])
            lines = [f"  invasion rates on a boundary oscillation: {each}" for each in rates]
            yield [Paragraph(f"Persists: {YES_NO[verdict['persists']]}. {verdict['reason']}"), *lines]


def _about(attractor: Record) -> Iterator[str | Table]:
    yield from (f"  {key} {number(attractor[key])}" for key in ("period", "exponent") if attractor[key] is not None)
    if attractor.get("lyapunov"):
        exponents = ", ".join(number(each, 4) for each in attractor["lyapunov"] if each is not None)
        yield f"  Lyapunov exponents {exponents}; Kaplan-Yorke dimension {number(attractor['kaplan_yorke'], 4)}"
    if attractor["failure"]:
        yield f"  {attractor['failure'].replace('_', ' ')}"
    if attractor["survivor_names"] is not None:
        names = [name for name in attractor["mean"] if name not in attractor["drifting"]]
        keys = ["min", "mean", "max"] if attractor["min"] != attractor["max"] else ["mean"]
        keys = [key for key in keys if valued(attractor[key])]  # a heteroclinic orbit has no mean
        yield Table(names, ("", *keys), lambda name: [name, *(number(attractor[k][name]) for k in keys)], indented=True)
    if attractor["drifting"]:
        yield f"  drifting, with no limit: {', '.join(attractor['drifting'])}"


def _reproduction(value: float | None, found: Record) -> Iterator[str | Table]:
    yield Paragraph(
        found["reason"]
        or f"R0 = {number(value)}" + ", by the periodic definition" * (found["definition"] == "periodic")
    )
    if (free := found["infection_free"]) and (state := valued(free["state"])):
        kind = f"cycle of period {number(free['period'])}, through" if free["period"] else "state"
        yield f"  infection-free {kind}: {assignments(state)}"
    for key, title in (("F", "new infections F"), ("V", "transitions V"), ("matrix", "next-generation matrix")):
        if found[key]:
            rows = [
                (f"  {name}", *(number(each, 6) for each in row))
                for name, row in zip(found["infected"], found[key], strict=True)
            ]
            yield from (f"  {title}", Table(rows, indented=True))


def _turing(found: Record | None) -> str:
    if not found:
        return "Turing instability: there is no steady state with a Jacobian to test."
    kinds = {
        "none": "none",
        "stationary": "stationary",
        "wave": "a wave",
        None: "none, as the steady state is not reached",
    }
    where = "ever shorter waves" if found["wavenumber"] is None else f"wavenumber {number(found['wavenumber'], 6)}"
    turning = f", with frequency {number(found['frequency'], 6)}" * bool(found["frequency"])
    rate = number(found["rate"], 6)
    return f"Turing instability: {kinds[found['pattern']]}. The largest growth rate is {rate}, at {where}{turning}."


def _row(entry: Record) -> tuple[str, ...]:
    kind = entry["type"] + (", stable" if entry["stable"] and "stable" not in entry["type"] else "")
    kind += ", on a switch" * entry.get("on_switch", False) + " (reached)" * entry["reached"]
    roots = [root for root in entry.get("multipliers") or entry.get("eigenvalues", ()) if root["imag"] >= 0]
    shown = ", ".join(f"{root['real']:.5g}" + (f" +/- {root['imag']:.5g}i" if root["imag"] else "") for root in roots)
    rates = ", ".join(f"{name} = {_rate(rate)}" for name, rate in entry["invasion_rates"].items())
    rays = "; ".join(map(_ray, entry.get("rays", ())))
    name, state = entry["name"], assignments(valued(entry["state"]))
    if "period" in entry:
        spans = (f"{each} = {span([low, entry['max'][each]])}" for each, low in valued(entry["min"]).items())
        name, state = f"period {number(entry['period'])}", ", ".join(spans)
    return name, state, kind, shown, rates, rays, entry.get("explanation", "")


def _lines(entry: Record) -> list[str]:
    name, state, kind, roots, rates, _, explanation = _row(entry)
    roots = roots and f"{'multipliers' if 'multipliers' in entry else 'eigenvalues'}: {roots}"
    facts = [roots, rates and f"invasion rates: {rates}", *map(_ray, entry.get("rays", ()))]
    return [f"  {name} at {state}: {kind}", *(" " * 6 + fact for fact in facts if fact), *wrapped(explanation, " " * 6)]


def _ray(ray: Record) -> str:
    attracts = ", draws in nearby ratios" if ray["attracts"] else ""
    return f"ray with shares {assignments(ray['shares'], 5)}: rate {_rate(ray['rate'])}{attracts}"


def _rate(rate: float | None) -> str:
    return "not finite" if rate is None else number(rate, 5)
