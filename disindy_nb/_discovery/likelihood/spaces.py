"""The libraries of a symmetry as a space of models, and a fit in that space as equations."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import sympy

from ..._features.bases import Array
from ..._regression.library import Library, rounded
from ..._regression.nonlinear.model import ParametricModel
from ..._selection.search import CandidateGroup, ModelSpace, SparseFit
from ..._symbolic import Symmetry, to_text
from ..._symbolic.source import listed

DEGREE_PENALTY = 2.0  # prior, in -2 log probability


@dataclass(frozen=True, eq=False, kw_only=True)
class LibrarySpace(ModelSpace):
    """The models of these `libraries`, one for each family of fields, under `symmetry`."""

    symmetry: Symmetry
    libraries: tuple[Library, ...]


def build_space(symmetry: Symmetry, libraries: Sequence[Library]) -> LibrarySpace:
    fields = tuple(field for library in libraries for field in library.fields)
    leads = tuple(lhs for library in libraries for lhs in library.leads)
    forced = tuple(rhs for library in libraries for rhs in library.forced)
    groups = []
    for library in libraries:
        equations = tuple(map(fields.index, library.fields))
        before, after = equations[0], len(fields) - 1 - equations[-1]
        zero = (sympy.S.Zero,)
        columns = tuple(zero * before + column + zero * after for column in library.columns)
        required = tuple(sorted({*range(len(library.constants)), *library.required_support}))
        groups.append(CandidateGroup(equations, columns, _compute_complexities(library), required))
    base = ParametricModel(libraries[0].jet, fields, leads, forced, ())
    return LibrarySpace(base, tuple(groups), symmetry=symmetry, libraries=tuple(libraries))


def get_space(sparse: SparseFit[Any]) -> LibrarySpace:
    assert isinstance(sparse.space, LibrarySpace)
    return sparse.space


def list_terms(sparse: SparseFit[Any]) -> frozenset[tuple[sympy.Expr, sympy.Expr]]:
    """Return each left side, alone and with each of its terms. That identifies the model."""
    terms = {
        (library.leads[equation], term)
        for library, coefficients in _split_coefficients(sparse, 1 + 0 * sparse.fit.values)
        for equation, term in library.numbers(coefficients)
    }
    space = get_space(sparse)
    terms |= {(lhs, sympy.S.Zero) for lhs in space.base.leads}
    if space.base.covariance:
        terms |= {
            (sympy.S.Zero, sympy.Tuple(*space.groups[-1].columns[k])) for k in sparse.supports[-1]
        }
    return frozenset(terms)


def format_equations(sparse: SparseFit[Any]) -> str:
    text = " and ".join(
        library.written(values)
        for library, values in _split_coefficients(sparse, sparse.fit.values)
    )
    model = sparse.fit.model
    amplitudes = model.start_at(sparse.fit.values).compute_amplitudes().values()
    if amplitudes:
        text += (
            f", with the diffusion {listed(to_text(rounded(x, 3), model.jet) for x in amplitudes)}"
        )
    return text


def list_libraries(sparse: SparseFit[Any], values: Array) -> list[Library]:
    """Return the libraries, with `values` for the constants of the base model, such as a delay."""
    space = get_space(sparse)
    numbers = {c.symbol: sympy.Float(x) for c, x in zip(space.base.constants, values, strict=False)}
    return [library.substitute(numbers) if numbers else library for library in space.libraries]


def _split_coefficients(
    sparse: SparseFit[Any], values: Array
) -> list[tuple[Library, dict[int, float]]]:
    space, coefficients = get_space(sparse), sparse.coefficients.tolist()
    families = zip(list_libraries(sparse, values), space.offsets, sparse.supports, strict=False)
    return [
        (lib, {k: coefficients[start + k] for k in support}) for lib, start, support in families
    ]


def _compute_complexities(library: Library) -> tuple[float, ...]:
    """Return the library's prior, made steeper in the degree and in the number of derivatives.

    Among noisy samples, a term and its product with a nearly constant field often fit alike. On
    one orbit, so do the powers of a field and those of its rate.
    """
    complexities = []
    for index, penalty in enumerate(library.penalties):
        term = library.first_part(index)
        factors = (
            (library.jet.locate(x), n) for x, n in term.as_powers_dict().items() if x.is_Symbol
        )
        derivative_count = sum(
            abs(float(n)) * location[1][0] for location, n in factors if location
        )
        degree = 0 if term.is_number else library.degrees[index]
        complexities.append(penalty + DEGREE_PENALTY * (degree - 1 + derivative_count / 2))
    return tuple(complexities)
