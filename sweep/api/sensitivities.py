"""Which parameters matter: `sweep.sensitivity`."""

from typing import Any

from kernels.errors import InputError
from sweep.analysis.inputs import Values, checked_cell, model_for
from sweep.api.analyses import FilePath
from sweep.maps.output import checked_picture
from sweep.maps.source import is_a_map, load_map
from sweep.progress import interactive
from sweep.results.sensitivity import ElasticityReport, SensitivityReport


@interactive
def sensitivity(
    source: Any, /, values: Values | None = None, *, of: str, plot: FilePath | None = None, **more: float
) -> ElasticityReport | SensitivityReport:
    """Find how much each parameter matters to one quantity: at a model's values, or over a map of samples.

    For a model, this gives elasticities, and says if a bifurcation is too near for them to mean much. For a map, it
    gives partial rank correlations, and with a `sobol` design Sobol indices too, with 95% confidence intervals.

    Args:
        source: A model, as `sweep.inspect` takes it, or the path, URL or dataset of a map from a job with `[samples]`.
        values: The same as `more`, for names that cannot be keywords here.
        of: For a model: `R0`, `period`, a state, or one with `_min`, `_mean` or `_max`. For a map: any of its
            variables, a regime such as `limit_cycle`, or whether a population survives, as in `y_persists`.
        plot: A `.png`, `.svg` or `.pdf` file in which to save the bar chart.
        **more: For a model, values of parameters and starts of states in place of its own.

    Returns:
        What `sweep sensitivity --json` prints. Its `plot` method draws the bars.

    Examples:
        ```python
        import sweep

        print(sweep.sensitivity("holling2-harvest", of="period", w1=0.15))
        ```
    """
    picture = checked_picture(plot)
    if is_a_map(source):
        from sweep.analysis.sampled import global_sensitivity

        if given := [*(values or ()), *more]:
            raise InputError(f"{given[0]} cannot be set for a map, whose samples are computed already. Leave it out.")
        stored = load_map(source)
        found: Any = SensitivityReport(global_sensitivity(stored, of), stored.layout.model)
    else:
        from sweep.analysis.sensitivities import local_sensitivity

        cell = checked_cell(model_for(source, values, more), values, more)
        found = ElasticityReport(local_sensitivity(cell, of), cell.model)
    if picture:
        found.plot(output=picture)
    return found
