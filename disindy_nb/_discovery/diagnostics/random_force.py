"""Reports where a white random force does not describe a series, and where a state is missing."""

from collections.abc import Iterator

from ..estimate import Estimate
from ..verdict import Doubt


def check_random_force(estimate: Estimate) -> Iterator[Doubt]:
    if (force := estimate.force) is None:
        return
    if force.has_missing_terms and estimate.statement and not force.has_memory:
        yield Doubt(
            "poor-fit",
            "the amplitude of the random force has the wrong form",
            "The fit is significantly better if the amplitude of the random force depends "
            "otherwise on the state. Change the factor of white_noise, or let dn.discover find it.",
        )
    if force.has_missing_terms and not estimate.statement:
        yield Doubt(
            "symmetry-violated",
            "the data violate the declared symmetry",
            "The fit is significantly better with terms in the drift or the diffusion that the "
            "symmetry forbids. Declare only d_t to see them.",
        )
    if force.has_varying_constants:
        has_runs = estimate.model is not None and len(estimate.model.run_labels) > 1
        parts = "the runs" if has_runs else "parts of the record"
        yield Doubt(
            "runs-differ" if has_runs else "poor-fit",
            f"the constants differ between {parts}",
            f"The drift or the diffusion differs significantly between {parts}. Fit those "
            "separately.",
        )
    if force.has_memory:
        yield Doubt(
            "poor-fit",
            "the random force is not white",
            f"The errors of one-step forecasts have a correlation of {force.predictability:.2f} "
            "with earlier ones, which a white force excludes. The force has memory, or a term or a "
            "state is missing.",
        )
    if force.has_jumps:
        yield Doubt(
            "poor-fit",
            "the random force is not Gaussian",
            "The errors of one-step forecasts have an excess kurtosis of "
            f"{force.excess_kurtosis:.2g}, where a Gaussian force gives 0. The record has jumps or "
            "outliers, or the amplitude of the force varies.",
        )
    if force.is_overdamped and not estimate.statement:
        yield Doubt(
            "ambiguous",
            "a first-order equation under a force with memory fits as well",
            "The equation is overdamped, so a first-order equation whose random force has memory "
            "gives the same process. The positions alone cannot tell inertia from that memory.",
        )


def check_missing_state(estimate: Estimate) -> Iterator[Doubt]:
    if estimate.lacks_state:
        yield Doubt(
            "poor-fit" if estimate.fits else "no-equation",
            "a state seems to be missing",
            "A state seems to be missing: the rates depend on the past of the fields, and one "
            "hidden state or delay does not account for that. Measure another quantity, or write "
            "the model with its hidden states for dn.fit.",
        )
