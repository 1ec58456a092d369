"""The second step, and the only search loop: try settings in turn, and refine a model in each."""

import logging
from dataclasses import dataclass, replace

from .._effort import TERM, counted_work, doing, foresee, take_untried
from .._errors import DisindyError
from .._regression.fit import Fit
from .._regression.library import Library
from .._symbolic.interface import declaration_of, jet_of, transformations_of
from .escalation import best_of, passed_over
from .knowledge.imposing import with_claims
from .model import Model, Setting
from .options import Named
from .problem import Problem
from .refinements import REFINEMENTS
from .settings import settings_to_try
from .sources import usual_degree, withheld

_log = logging.getLogger("disindy_nb")
_LEAST_WORK = 200 * TERM  # in one setting
_WITHOUT_TIME = "one without time in it, since a series that only rises or falls tells the time"


@dataclass(frozen=True, eq=False)
class TraceEntry:
    """What one refinement made of a model: its constants, and each family's library and fit."""

    setting: Setting
    refinement: str
    constants: dict[str, float]
    fits: tuple[tuple[Library, Fit], ...]

    def __str__(self) -> str:
        lines = [f"{self.refinement} ({self.setting})"]
        lines += [f"  {name} = {value:.4g}" for name, value in self.constants.items()]
        lines += [
            f"  {library.written(fit.coefficients)}, from {len(library.columns)} candidates, "
            f"with a discrepancy of {fit.discrepancy:.1%}"
            for library, fit in self.fits
        ]
        return "\n".join(lines)


@dataclass(frozen=True, eq=False)
class Selection:
    """The `model` that was chosen, and the `trace` of all that was tried on the way.

    `notes` say what was passed over, and whether the symmetry was found from the data. `rivals`
    are equations of another order, or without that symmetry, that fit as well.
    """

    model: Model
    trace: tuple[TraceEntry, ...]
    notes: tuple[str, ...] = ()
    rivals: tuple[str, ...] = ()
    simpler: Model | None = None
    """A model of lower order that fits as well, though only with the terms of a series."""
    untried: tuple[str, ...] = ()
    """What the search gave up for lack of budget."""

    def with_nuisance_error(self, error: float) -> "Selection":
        """With at least this relative margin on every coefficient, from a symmetry's constants."""
        if error <= self.model.nuisance_error:
            return self  # a copy would work out the model's violations again
        return replace(self, model=replace(self.model, nuisance_error=error))


@counted_work()
def select(problem: Problem) -> Selection:
    """Choose the order, the library, the weights and the terms, on the subsample."""
    tried: list[Model] = []
    trace: list[TraceEntry] = []
    refusals: list[DisindyError] = []
    take_untried()  # they belong to an earlier search
    for setting in settings_to_try(problem, tried):
        try:
            with doing(setting.in_words, is_optional=bool(tried)):
                tried.append(_refined(setting, problem, trace))
        except DisindyError as refusal:
            refusals.append(refusal)
    if not tried:
        declared = declaration_of(problem.symmetry)
        raise refusals[-1 if declared.jet_declared and declared.jet.kind == "full" else 0]
    selection = _best_among(tried, tuple(trace))
    return replace(selection, untried=(*_too_large(selection.model), *take_untried()))


def _too_large(model: Model) -> list[str]:
    has_products = usual_degree(model.specification) > 1 or withheld(model.specification, 2)
    return [] if has_products or model.is_sound else ["any products, of which there are too many"]


def _best_among(tried: list[Model], trace: tuple[TraceEntry, ...]) -> Selection:
    best = best_of(tried)
    if _may_read_the_clock(best):
        return Selection(best, trace, rivals=(_WITHOUT_TIME,))
    if (simpler := passed_over(tried, best)) is None or not best.physical:
        return Selection(best, trace)
    if simpler.unexplained or simpler.runs_differ:
        return Selection(best, trace, _on_escalation(simpler))
    return Selection(best, trace, rivals=(simpler.written,), simpler=simpler)


def _refined(setting: Setting, problem: Problem, trace: list[TraceEntry]) -> Model:
    foresee(_LEAST_WORK)  # since a library is paid for only once it has been built
    model = Model(setting, problem.reader(jet_of(setting.symmetry)), problem.options)
    while not model.families:  # a constant that is fixed late changes the libraries
        for refine in REFINEMENTS:
            if (refined := refine(model)) is not model:
                model = refined
                trace.append(_entry(refine.__name__, model))
                _log.debug("%s", trace[-1])
    return model


def _may_read_the_clock(model: Model) -> bool:
    """Along a series that only rises or falls, any function of time is one of the field too."""
    if transformations_of(model.setting.symmetry) or not model.subsample.is_a_clock:
        return False
    return any(regression.holds_time for regression in model.physical)


def _on_escalation(simpler: Model) -> tuple[str, ...]:
    """That no first-order equation holds is no news, but that one nearly does is."""
    if not simpler.is_complete or simpler.is_violated:
        return ()
    fault = f"leaves {simpler.discrepancy:.1%} unexplained"
    if simpler.runs_differ:
        fault = "needs other coefficients for each run"
    return (f"A simpler equation was passed over: {simpler.written} {fault}.",)


def under_claims(selection: Selection) -> Selection:
    """The selection under `require` and `exclude`. The refit looks for its rivals anew."""
    options = selection.model.options
    claims = {"Required": options.require, "Excluded": options.exclude}
    if not (
        said := [f"{verb}: {', '.join(map(_text, own))}." for verb, own in claims.items() if own]
    ):
        return selection
    notes = (" ".join(said), *selection.notes)
    return replace(selection, model=with_claims(selection.model), notes=notes, rivals=())


def _text(named: Named) -> str:
    owner, term = named
    return term if owner is None else f"{term} for {owner}"


def _entry(refinement: str, model: Model) -> TraceEntry:
    fits = tuple((family.best.library, family.best.fit) for family in model.families)
    return TraceEntry(model.setting, refinement, model.constants, fits)
