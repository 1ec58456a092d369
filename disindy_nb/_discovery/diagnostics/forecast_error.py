"""Reports what a series' equations leave in the measured quantity."""

from collections.abc import Iterator

from ..._regression.criterion import is_poor
from ..._selection.residuals import MAX_APPROXIMATE_DISCREPANCY, NEGLIGIBLE_DISCREPANCY
from ..verdict import Doubt
from .examined import Examined
from .hints import choose_misfit_hint


def check_forecast_error(examined: Examined) -> Iterator[Doubt]:
    """Yield a finding if the selected equations need a force to follow the samples."""
    family, error = examined.family, examined.family.forecast_error
    if error is None or error < NEGLIGIBLE_DISCREPANCY or examined.fit.support != family.selected:
        return
    is_small = error < MAX_APPROXIMATE_DISCREPANCY
    if family.disagreement or (is_small and is_poor(examined.corrected)):
        return  # `misfit` or `runs_differ` reports it
    percent, fields = f"{100 * float(f'{error:.2g}'):g}%", examined.library.field_names
    reason = f"short forecasts of {fields} have a relative error of {percent} beyond the noise"
    summary = (
        f"Forecasts over one characteristic time of {fields} have a relative error of {percent} "
        "beyond the noise."
    )
    # Among few samples, a force may stand in for a term that the search could not identify.
    if is_small and (family.findings or not examined.estimate.is_joint):
        causes = "Random forcing, a weak unmodelled effect or sensor error could cause this."
        yield Doubt("poor-fit", reason, f"{summary} {causes}", allows="approximate")
    else:
        hint = choose_misfit_hint(examined)
        yield Doubt("poor-fit", reason, f"{summary} {hint.text}", next_step=hint.next_step)
