"""`check_symmetry`."""

from dataclasses import replace

import sympy

from .._discovery.options import checked_options
from .._discovery.problem import prepare
from .._discovery.restrictions.wald import Parts, parts_of
from .._discovery.selection import select
from .._effort import counted_work
from .._errors import DisindyError
from .._features.threads import only_torch_in_parallel
from .._symbolic import Symmetry
from .._symbolic.calculus import expand
from .._symbolic.interface import free_constants, varied
from .evidence import Evidence
from .find import Texts, surrogate_of
from .inference import judged, notes_of


@counted_work()
@only_torch_in_parallel()
def check_symmetry(
    data: object,
    symmetry: Symmetry | str,
    *,
    inputs: Texts = None,
    terms: Texts = None,
    device: str | None = None,
) -> Evidence:
    """Test each generator and map of `symmetry` on `data`.

    Parameters
    ----------
    data
        As for `discover`.
    symmetry : Symmetry or str
        A generator with an unknown constant holds if it holds for some value, which is reported.
    inputs : str or list of str, optional
        As for `discover`.
    terms : str or list of str, optional
        Non-polynomial terms that the equation may contain, such as ``["sin(u)"]``.
    device : str, optional
        As for `discover`.

    Returns
    -------
    Evidence
        For each generator and map, whether it holds, is violated or is undecided.

    Examples
    --------
    >>> import disindy_nb as dn
    >>> evidence = dn.check_symmetry(dn.examples.fisher(noise=0.05), "d_x; t*d_x + d_u")
    >>> list(evidence.table["verdict"])
    ['holds', 'violated']
    """
    problem = prepare(data, symmetry, checked_options(None, terms, "weak", device, 0), inputs)
    declared = group = problem.symmetry
    if not (group.generators or group.maps):
        raise DisindyError(
            'The symmetry has no generators to test. Declare some, such as "d_t; d_x", or let '
            "find_symmetry look for them."
        )
    notes = []
    if not all(_is_linear(parts_of(v, group), group) for v in group.generators):
        values = select(problem).model.constants
        notes = [f"{name} was fitted first, as {value:.6g}." for name, value in values.items()]
        group = varied(group, values=values)
    surrogate = surrogate_of(replace(problem, symmetry=group), _functions(group))
    verdicts = tuple(
        judged(surrogate, str(shown), parts_of(generator, group))
        for shown, generator in zip(declared.generators, group.generators, strict=True)
    )
    verdicts += tuple(judged(surrogate, str(own), {sympy.S.One: own}) for own in group.maps)
    every = (*notes_of(surrogate), *notes)
    return Evidence(verdicts, surrogate.texts, surrogate.warnings, every)


def _is_linear(parts: Parts, group: Symmetry) -> bool:
    """Whether the free constants can give the parts any weights."""
    inside = any(
        r.has(*free_constants(group)) for v in parts.values() for r in v.coefficients.values()
    )
    named = {symbol for key in parts for symbol in key.free_symbols}
    return not inside and len(named) >= len(parts) - 1


def _functions(group: Symmetry) -> list[sympy.Expr]:
    """The factors in the generators that are no polynomials, and the exponentials' inverses."""
    rates = (expand(rate) for v in group.generators for rate in v.coefficients.values())
    terms = (term for rate in rates for term in sympy.Add.make_args(rate))
    factors = (factor for term in terms for factor in sympy.Mul.make_args(term))
    found = [f for f in factors if f.free_symbols and not f.has(*free_constants(group))]
    found = [f for f in found if not f.is_polynomial()]
    return list(dict.fromkeys([*found, *(1 / f for f in found if isinstance(f, sympy.exp))]))
