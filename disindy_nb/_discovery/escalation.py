"""Which model wins, when a higher order in time or a wider jet has been tried.

A higher derivative always fits a little better, and its greater noise hides what it leaves. So an
escalation has a price, and what could hide in its noise counts against it.
"""

from collections.abc import Sequence
from statistics import mean

from .. import _cutoffs as cutoffs
from .._regression.criterion import is_an_equation
from .._regression.reweighting import Regression
from .._symbolic.weak import Atom, weak_form
from .model import FamilyModel, Model


def best_of(tried: Sequence[Model]) -> Model:
    """The simplest model that no later one outdoes. `tried` is in the order of the search."""
    best, *others = (model for model in tried if model.setting.cutoff is None or model.is_plain)
    for model in others:
        if _outdoes(model, best):
            best = model
    return best


def passed_over(tried: Sequence[Model], best: Model) -> Model | None:
    """The best of the models that are simpler than `best`, if it escalated."""
    simpler = [model for model in tried if model.setting.price < best.setting.price]
    return best_of(simpler) if any(model.setting.cutoff is None for model in simpler) else None


def _outdoes(model: Model, best: Model) -> bool:
    if not model.physical or any(map(_is_a_derivative, model.physical)):
        return False
    steps = model.setting.price - best.setting.price
    if _shifts(model) != _shifts(best) and model.is_violated != best.is_violated:
        return best.is_violated  # shifts that the data refute are no start
    if steps <= 0 and model.setting.cutoff is not None:
        return best.setting.cutoff is None or steps < 0
    if best.unexplained == 0:  # it may still be a series, differ by run, or hide a force
        is_open = not best.is_sound or model.setting.lead_order < best.setting.lead_order
        is_open |= best.may_hide_a_force and _shifts(model) < _shifts(best)
        return model.is_sound and is_open and model.constants_fitted < best.constants_fitted
    if model.may_be_an_expansion and best.unexplained < cutoffs.FAR_OFF:
        return False
    is_no_longer = model.is_sound and model.constants_fitted <= best.constants_fitted
    if is_no_longer and model.setting.lead_order == best.setting.lead_order:
        steps = 0  # one higher derivative in space is no dearer than the terms that imitate it
    # Keeping a symmetry at a higher order counts for something only if it finishes the job.
    bar = best.unexplained if model.is_sound else best.unexplained_by_any
    return bool(_could_hide(model) * cutoffs.ESCALATION**steps < bar)


def _shifts(model: Model) -> int:
    return len(model.setting.symmetry.generators)


def _could_hide(model: Model) -> float:
    """As `Model.unexplained`, with the most that its noise could hide."""
    solved = [library.fields for library in model.setting.solved]

    def hidden_in(family: FamilyModel) -> float:
        own = family.symmetric
        if family.is_given or own.library.fields in solved:
            return 0.0
        return own.fit.hidden_discrepancy if is_an_equation(own.fit) else 1.0

    return mean(map(hidden_in, model.families))


def _is_a_derivative(regression: Regression) -> bool:
    """Whether the equation only says that another one of its library leaves a constant."""
    library, jet = regression.library, regression.library.jet
    if (time := jet.time) is None or library.lead_index[time] < 2:
        return False

    def integrated(atom: Atom) -> Atom:
        return atom._replace(moved=tuple(n - (axis == time) for axis, n in enumerate(atom.moved)))

    offered = {a for column in library.columns for part in column for a, _ in weak_form(part, jet)}
    terms = library.numbers(regression.fit.coefficients)
    atoms = [atom for _, term in terms for atom, _ in weak_form(term, jet)]
    return bool(atoms) and all(integrated(atom) in offered for atom in atoms)
