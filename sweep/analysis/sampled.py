"""The report of global sensitivity: what a map of samples says about which of its inputs matter."""

from typing import NamedTuple

import numpy as np

from kernels.errors import suggestion
from kernels.outcome import Regime
from kernels.sensitivity.indices import partial_rank_correlations, share, sobol_indices
from sweep.formatting import Record, plain
from sweep.maps.reading import NO_ANSWER, NO_ATTRACTOR, Block, is_among, read
from sweep.maps.source import Map

SPARE_POINTS = 8  # an estimate needs at least so many more points than there are inputs
_SAMPLES = 'Compute a job with [samples] in place of [axes], as in design = "lhs", count = 1000 and beta = [0.1, 0.8].'


class Output(NamedTuple):
    meaning: str
    values: np.ndarray  # NaN where a sample has none


def global_sensitivity(source: Map, of: str) -> Record:
    if not source.layout.has_points:
        raise source.error(f"this map is a grid, but sensitivity needs a random sample. {_SAMPLES}")
    samples = source.layout.job.get("samples", {"design": "points"})
    if not source.is_scattered or (samples["design"] == "sobol" and source.sizes["point"] != source.layout.shape[0]):
        raise source.error("this is only part of the sample. Give the whole map.")
    block = read(source, {}, ["survivors", *([of] if of in source.columns else [])])
    output, axes = _output(source, block, of), [axis for axis in source.axes if np.ptp(axis.values) > 0]
    # The further blocks of Saltelli's design repeat the values of its first two, and so are no independent draws.
    drawn = slice(2 * samples["count"]) if samples["design"] == "sobol" else slice(None)
    inputs, values = np.array([axis.values[drawn] for axis in axes]), output.values[drawn]
    has_value, names = np.isfinite(values), [axis.name for axis in axes]
    if has_value.sum() < len(axes) + SPARE_POINTS or not axes:
        raise source.error(
            f"only {has_value.sum():,} of {len(values):,} samples have a value of {of}, but {len(axes)} inputs "
            f"that vary need {len(axes) + SPARE_POINTS}. Finish the run, raise count, or ask about a regime instead."
        )
    is_constant = np.ptp(values[has_value]) <= 1e-12 * np.abs(values[has_value]).max()
    blank = np.full((3, len(axes)), np.nan)
    indices = {"prcc": blank if is_constant else partial_rank_correlations(inputs[:, has_value], values[has_value])}
    notes = [f"{of} is the same in every sample, so nothing decides it. Widen the ranges."] * bool(is_constant)
    if samples["design"] == "sobol":
        rows = output.values.reshape(-1, samples["count"])
        whole = np.isfinite(rows).all(axis=0)
        is_sound = whole.sum() >= SPARE_POINTS and np.ptp(rows[:2, whole]) > 0 and not is_constant
        indices["first_order"], indices["total_order"] = sobol_indices(rows[:, whole]) if is_sound else (blank, blank)
        notes += [
            f"The Sobol indices rest on the {whole.sum():,} of {len(whole):,} base points whose rows all have a value."
        ] * (not whole.all())
    report = {"model": source.layout.model.name, "of": of, "meaning": output.meaning, "design": samples["design"]}
    report |= {"samples": len(output.values)} | _missing(block, output, notes)
    report |= {key: dict(zip(names, found[0], strict=True)) for key, found in indices.items()}
    report["intervals"] = {key: dict(zip(names, found[1:].T, strict=True)) for key, found in indices.items()}
    notes += ["These points are from a table. The intervals hold only if its rows are independent draws."] * (
        "count" not in samples
    )
    return plain(report | {"shares": _shares(block["regime"][drawn]), "notes": notes})


def _output(source: Map, block: Block, of: str) -> Output:
    regime = block["regime"]
    persisting = {name + ending: bit for ending in ("", "_persists") for bit, name in enumerate(source.populations)}
    numbers = [
        name
        for name, column in source.columns.items()
        if not column.flags and "survivors" not in name and name != source.drifting
    ]
    if of in numbers:
        is_counted = block[of].dtype.kind != "f" and of != "steps"  # its 0 means nothing where there is no attractor
        return Output(
            source.columns[of].label, np.where(is_counted & is_among(regime, NO_ATTRACTOR), np.nan, block[of])
        )
    if of in persisting:
        survives = block["survivors"].astype(np.uint64) >> np.uint64(persisting[of]) & np.uint64(1)
        meaning = f"whether {source.populations[persisting[of]]} persists"
        return Output(meaning, np.where(is_among(regime, NO_ATTRACTOR), np.nan, survives))
    if of in Regime.__members__:
        unknown = is_among(regime, NO_ANSWER) if Regime[of] not in NO_ANSWER else regime == Regime.pending
        return Output(f"whether the regime is {of}", np.where(unknown, np.nan, regime == Regime[of]))
    if of in source.columns:
        fix = "Name one regime, such as E1 or limit_cycle, or one population, as in y_persists."
        raise source.error(f"of: {of} holds codes, which have no order. {fix}")
    known = [*numbers, *persisting, *Regime.__members__]
    raise source.error(f"of: {of} is not a variable, a regime or a population of this map. {suggestion(of, known)}")


def _missing(block: Block, output: Output, notes: list[str]) -> Record:
    lacking = block["regime"][~np.isfinite(output.values)]
    counts = {
        Regime(code).name: count
        for code, count in zip(*(each.tolist() for each in np.unique(lacking, return_counts=True)), strict=True)
    }
    if counts:
        listed = ", ".join(f"{count:,} {name}" for name, count in counts.items())
        notes.insert(
            0,
            f"{len(lacking):,} of {len(output.values):,} samples have no value ({listed}). The results describe only "
            "the others, which may not be typical.",
        )
    return {"missing": len(lacking), "missing_by_regime": counts}


def _shares(regime: np.ndarray) -> Record:
    counts = zip(*(each.tolist() for each in np.unique(regime, return_counts=True)), strict=True)
    return {
        Regime(code).name: dict(zip(("share", "low", "high"), share(count, len(regime)), strict=True))
        for code, count in counts
    }
