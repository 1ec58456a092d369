"""Checks on a loaded result that its types cannot express, and the error that they raise."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from math import inf, isfinite

import msgspec
import sympy

from ..._discovery.estimate import Estimate, FamilyFit
from ..._errors import DisindyError
from ..._regression.library import Library
from ..._regression.moments import FIRST_CANDIDATE, Moments, Support
from ..._regression.nonlinear.linearised import Linearised
from ..._symbolic import Jet
from ..._symbolic.interface import free_constants, jet_of
from ..._symbolic.limits import MAX_ORDER
from ..._symbolic.notation.names import FUNCTIONS
from ..._symbolic.parsing.grammar import is_name
from ..record import Shown

_MAX_DEGREE = 1000


class FormatError(DisindyError):
    """The file does not follow the format."""


def require(condition: object, message: str) -> None:
    if not condition:
        raise FormatError(message)


@contextmanager
def report_errors_at(path: str) -> Iterator[None]:
    """Turn an error in decoding the member `path` into a `FormatError` that names the member."""
    try:
        yield
    except (msgspec.ValidationError, DisindyError, ValueError, TypeError) as error:
        reason, *subpaths = str(error).split(" - at `$")
        path += "".join(subpath.rstrip("`") for subpath in reversed(subpaths))
        reason = reason.rpartition("\n")[2].rstrip(".")
        raise FormatError(f"{path} cannot be read ({reason:.200})") from None


def validate_estimate(estimate: Estimate) -> None:
    jet = jet_of(estimate.symmetry)
    for index, family in enumerate(estimate.families):
        with report_errors_at(f"result.estimate.families[{index}]"):
            _validate_library(family.library, free_constants(estimate.symmetry))
            _validate_family(family)
            require(bool(family.findings) == bool(estimate.statement), "findings need a statement")
    fields = [field for family in estimate.families for field in family.library.fields]
    require(len(set(fields)) == len(fields), "a field must belong to at most one family")
    reserved = {*map(str, jet.coordinates), *FUNCTIONS}
    for name, value in estimate.constants.items():
        require(is_name(name) and name not in reserved and isfinite(value), "invalid constants")
    for name, delay in estimate.delays.items():
        require(sympy.Symbol(name) in jet.inputs and abs(delay) <= 1, "invalid delays")
    for name, ends in estimate.ranges.items():
        require(sympy.Symbol(name) in jet.dependent and all(map(isfinite, ends)), "invalid ranges")
    for constraint in estimate.constraints:
        require(any(map(jet.locate, constraint.free_symbols)), "a constraint must contain a field")
    _validate_magnitudes("unseen", [estimate.unseen])
    _validate_magnitudes("probability", (item[1] for item in estimate.alternatives))
    if statement := estimate.statement:
        require(all(map(all, statement.equations)), "each side of an equation must have a term")
        require(statement.fixed.keys() <= {*map(str, statement.symbols)}, "unknown fixed constant")


def validate_shown(shown: Shown, jet: Jet) -> None:
    leads = sorted(str(lead) for family, _ in shown.fits for lead in family.library.leads)
    require(sorted(str(e.lhs) for e in shown.equations) == leads, "equations must match the leads")
    for row in shown.rows:
        require(row.term and sympy.Symbol(row.field) in jet.dependent, "invalid coefficients")
    _validate_magnitudes("threshold", [shown.given, shown.threshold])


def validate_support(support: Support, size: int, values: Sequence[float] | None = None) -> None:
    is_valid = list(support) == sorted({index for index in support if 0 <= index < size})
    require(is_valid, f"a support must be ascending indices below {size}")
    if values is not None:
        is_valid = len(values) == len(support) and all(map(isfinite, values))
        require(is_valid, "a support must have one finite value per index")


def _validate_family(family: FamilyFit) -> None:
    size, forms = len(family.library.columns), family.forms
    for support in (family.selected, *family.path, *family.rivals):
        validate_support(support, size)
    if override := family.override:
        validate_support(override.support, size, override.values)
    for moments in filter(None, (family.moments, family.weak_moments)):
        _validate_moments(moments, FIRST_CANDIDATE + size)
    require(not family.violation or family.violation.generators, "violation needs a generator")
    if parts := family.disagreement:
        require(len(parts.parts) == len(parts.equations), "each part must have one equation")
    require(all(len(band) > 1 for band in forms.bands.values()), "a band must have two margins")
    _validate_magnitudes("forecast_error", [family.forecast_error])
    _validate_magnitudes("margin", [*(c.margin for c in forms.constants), *forms.errors.values()])
    require(isinstance(family.library, Linearised) == bool(family.findings), "model needs findings")
    if isinstance(family.library, Linearised) and family.findings:
        names = {constant.name for constant in family.library.model.constants}
        require(names <= family.findings.intervals.keys(), "each constant must have an interval")


def _validate_library(library: Library, constants: Sequence[sympy.Symbol]) -> None:
    jet, columns = library.jet, (library.leads, library.forced, *library.columns)
    fields = library.fields
    require(jet.order <= MAX_ORDER, f"the order of jet must be at most {MAX_ORDER}")
    require(fields and {*fields} <= {*range(len(jet.dependent))}, "invalid fields")
    _validate_symbols("leads", library.leads, jet.coordinates)
    require({*map(len, columns)} == {len(fields)}, "a column must have one part per field")
    require(all(map(any, library.columns)), "a column must not be zero")
    require(len(library.constants) <= len(library.degrees) == len(library.columns), "wrong length")
    require(all(0 <= degree <= _MAX_DEGREE for degree in library.degrees), "invalid degrees")
    _validate_magnitudes("price", [library.price])
    if not isinstance(library, Linearised):
        derivatives = jet.coordinates[len(jet.independent) + len(jet.dependent) :]
        require({*library.leads} <= {*derivatives}, "leads must be derivatives")
        _validate_symbols("columns", (part for parts in columns for part in parts), jet.coordinates)
        _validate_symbols("constants", library.constants, constants)
        return
    model = library.model
    is_equal = (model.fields, model.leads, model.sides) == (fields, library.leads, library.forced)
    require(is_equal, "model must have the fields, leads and forced terms of its library")
    _validate_symbols("sides", model.sides, (*model.jet.coordinates, *model.symbols))
    _validate_symbols(
        "constants", library.constants, [sympy.Symbol(c.name) for c in model.constants]
    )
    require(all(constant.is_Symbol for constant in library.constants), "constants must be names")
    require(len(library.about) == len(library.curvature) == len(model.constants), "wrong length")
    require(all(map(isfinite, library.about)), "about must be finite")
    for symbol in model.symbols:
        runs = [constant.run for constant in model.constants if constant.symbol == symbol]
        is_valid = runs in ([None], list(range(len(model.runs))))
        require(is_valid, f"{symbol} must occur once, or once per run")


def _validate_moments(moments: Moments, width: int) -> None:
    widths = moments.whitened.matrix.shape[1], moments.rows.matrix.shape[1], *moments.noise.shape
    require({*widths} == {width}, f"the matrices must have {width} columns")
    is_valid = 1 <= moments.count <= 2**63 and -width <= moments.freedom <= 2**63
    require(is_valid and not moments.reference <= 0, "invalid count, freedom or reference")
    _validate_magnitudes("grid_error", [moments.grid_error])


def _validate_symbols(
    name: str, expressions: Iterable[sympy.Expr], allowed: Iterable[sympy.Symbol]
) -> None:
    unknown = sympy.Tuple(*expressions).free_symbols.difference(allowed)
    require(not unknown, f"{name} must not contain {', '.join(sorted(map(str, unknown)))}")


def _validate_magnitudes(name: str, values: Iterable[float | None]) -> None:
    require(all(x is None or 0 <= x < inf for x in values), f"{name} must be finite and at least 0")
