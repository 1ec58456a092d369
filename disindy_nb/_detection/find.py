"""`find_symmetry`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import sympy

from .._data import gather
from .._discovery.constants.added import read_term
from .._discovery.declaring import observe_for, symmetry_for
from .._discovery.knowledge.claims import claims_of
from .._discovery.options import checked_options
from .._discovery.problem import Problem
from .._effort import counted_work
from .._errors import DisindyError
from .._features.threads import only_torch_in_parallel
from .._symbolic import to_text
from .._symbolic.interface import jet_of, varied
from .ansatz import parse_functions, pieces_of, terms_with
from .equation_symmetry import EquationSymmetry, find_equation_symmetry, is_equation
from .evidence import Found
from .finite import with_maps
from .inference import infer
from .sample import take_sample
from .surrogate import Surrogate, fit_surrogate

Texts = str | Sequence[str] | None


@counted_work()
@only_torch_in_parallel()
def find_symmetry(
    data: object,
    *,
    inputs: Texts = None,
    degree: int | None = None,
    functions: Texts = None,
    parameters: str | Mapping[str, float] | None = None,
    terms: Texts = None,
    order: int | None = None,
    device: str | None = None,
) -> Found | EquationSymmetry:
    """Find the point symmetries of the equation behind `data`.

    A generator v is kept if its prolongation annihilates the fitted equation F = 0 within the
    errors: pr v[F] = 0 wherever F = 0.

    Parameters
    ----------
    data
        As for `discover`. For an equation such as ``"u_t = -u*u_x + u_xx"``, or a list of them, the
        generators are found exactly.
    inputs : str or list of str, optional
        As for `discover`. The generators may act on them too.
    degree : int, optional
        The generators' highest degree in the variables. For data the default is 1, which covers
        translations, boosts, scalings, rotations and phase. For an equation it is up to 3.
    functions : str or list of str, optional
        Additional functions for the generators, such as ``["exp(t/t0)", "exp(-t/t0)"]``.
    parameters : str or dict, optional
        The values of the constants in `functions`.
    terms : str or list of str, optional
        Non-polynomial terms that the equation may contain, such as ``["sin(u)"]``.
    order : int, optional
        The highest derivative. By default, the lowest that explains the data.
    device : str, optional
        As for `discover`.

    Returns
    -------
    Symmetry
        Its ``evidence`` has a verdict on each tested generator, and its ``maps`` are the
        reflections and exchanges that hold.

    Examples
    --------
    >>> import disindy_nb as dn
    >>> [str(v) for v in dn.find_symmetry(dn.examples.ks(noise=0.05)).generators]
    ['d_t', 'd_x', 't*d_x + d_u']
    >>> len(dn.find_symmetry("u_t = -u*u_x + u_xx").generators)
    5
    """
    options = checked_options(degree, terms, "weak", device, 0)
    texts = _texts(functions)
    if is_equation(data):
        if terms or order is not None:
            raise DisindyError(
                "terms and order apply to data. For a written equation, leave them out."
            )
        return find_equation_symmetry(data, inputs, options.degree, texts, parameters)
    datasets = gather(data)
    frame = symmetry_for("", datasets, (*options.terms, *texts), inputs)
    frame = varied(frame, order=order, values=parameters)
    own = parse_functions(texts, frame)
    pieces = pieces_of(jet_of(frame), options.degree or 1, own)
    problem = Problem(observe_for(frame, datasets), frame, replace(options, degree=None))
    surrogate = surrogate_of(problem, own)
    return with_maps(infer(surrogate, pieces).found, surrogate)


def surrogate_of(problem: Problem, functions: Sequence[sympy.Expr] = ()) -> Surrogate:
    """The surrogate whose library holds the user's terms and `functions`."""
    frame, options = varied(problem.symmetry, (), maps=()), problem.options
    own = [read_term(term, frame) for term in options.terms]
    own += [claim.term for claim in claims_of(options, frame)]
    fixed = {symbol for expression in (*own, *functions) for symbol in expression.free_symbols}
    more = (to_text(term, jet_of(frame)) for term in terms_with(functions, jet_of(frame)))
    options = replace(options, terms=(*options.terms, *more), method="weak")
    sample = take_sample(problem, fixed)
    return fit_surrogate(sample, Problem(sample.observations, frame, options, is_declared=False))


def _texts(functions: object) -> list[str]:
    if isinstance(functions, str):
        return [text.strip() for text in functions.split(";") if text.strip()]
    if functions is not None and not isinstance(functions, Sequence):
        raise DisindyError(
            f'functions must be a list of texts, such as ["exp(t/50)"], not {functions!r}.'
        )
    return [str(function) for function in functions or ()]
