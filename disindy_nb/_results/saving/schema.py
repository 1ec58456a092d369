"""The current version of the format. msgspec derives it from the types in `Body`.

A new field with a default in any dataclass below `Body` is saved and loaded with no change here.
A field that is renamed or removed needs a new version and a migration.
"""

from dataclasses import dataclass, fields, is_dataclass, replace
from functools import partial
from math import isfinite
from typing import Any

import msgspec
import numpy as np
import sympy
import torch

from ..._discovery.estimate import Caution, Estimate
from ..._discovery.options import FitOptions
from ..._discovery.verdict import Diagnosis, Standing
from ..._errors import DisindyError
from ..._features.device import CPU
from ..._regression.fit import with_values
from ..._regression.moments import Support
from ..._regression.nonlinear.linearised import Linearised
from ..._symbolic import Jet, Symmetry
from ..._symbolic.group import _restore
from ..._symbolic.interface import declaration_of, jet_of
from ..._symbolic.limits import guarded
from ..record import Coefficient, Provenance, Record, Shown
from .expressions import Definition, ExpressionReader, ExpressionWriter
from .validation import (
    report_errors_at,
    require,
    validate_estimate,
    validate_shown,
    validate_support,
)


@dataclass(frozen=True)
class SavedSymmetry:
    declaration: str
    order_declared: bool
    jet_declared: bool


@dataclass(frozen=True)
class SavedEquation:
    left: sympy.Expr
    right: sympy.Expr


@dataclass(frozen=True)
class SavedCoefficient:
    field: str
    term: str
    value: float
    low: float
    high: float


@dataclass(frozen=True)
class SavedSummary:
    """What the result displayed. Other programs read this, so its layout is that of version 2."""

    verdict: Standing
    reason: str
    equations: tuple[SavedEquation, ...]
    coefficients: tuple[SavedCoefficient, ...]
    parameters: dict[str, float]
    warnings: tuple[Caution, ...]
    residual: float
    threshold: float


@dataclass(frozen=True)
class SavedProvenance:
    """The fields of `Provenance` that may be saved. It also holds values of the data."""

    description: tuple[str, ...]
    notes: tuple[str, ...]
    fingerprint: str
    units: dict[str, str]


@dataclass(frozen=True)
class SavedMatrix:
    column_count: int
    rows: list[list[float]]


@dataclass(frozen=True)
class Body:
    """The member `result` of a file, without the `definitions` that its expressions use.

    `fits` has the support and the coefficients at `given_threshold` of each family that has an
    equation.
    """

    shown: SavedSummary
    symmetry: SavedSymmetry
    given_threshold: float | None
    options: FitOptions
    data: SavedProvenance
    fits: tuple[tuple[Support, tuple[float, ...]], ...]
    estimate: Estimate


def encode_record(record: Record) -> dict[str, Any]:
    """Return `record` as JSON values."""
    shown, symmetry, data = record.shown, record.estimate.symmetry, record.provenance
    declaration, writer = declaration_of(symmetry), ExpressionWriter(jet_of(symmetry))
    body = Body(
        shown=SavedSummary(
            equations=tuple(SavedEquation(item.lhs, item.rhs) for item in shown.equations),
            coefficients=tuple(SavedCoefficient(*row) for row in shown.rows),
            parameters=dict(shown.parameters),
            residual=shown.residual,
            threshold=shown.threshold,
            verdict=shown.diagnosis.verdict,
            reason=shown.diagnosis.reason,
            warnings=shown.diagnosis.warnings,
        ),
        symmetry=SavedSymmetry(symmetry.text, declaration.order_declared, declaration.jet_declared),
        given_threshold=shown.given,
        options=record.options,
        data=SavedProvenance(data.description, data.notes, data.fingerprint, dict(data.units)),
        fits=tuple((fit.support, tuple(fit.values.tolist())) for _, fit in shown.fits),
        estimate=record.estimate,
    )
    members: dict[str, Any] = _encode_value(writer, body)
    return members | {"definitions": _encode_value(writer, [*writer.definitions.values()])}


def decode_symmetry(members: dict[str, Any]) -> Symmetry:
    """Return the symmetry of a file in any version of the format."""
    with report_errors_at("result.symmetry"):
        saved = msgspec.convert(members.get("symmetry"), SavedSymmetry)
        return guarded("read the declaration", lambda: _restore(*vars(saved).values()))


def decode_record(members: dict[str, Any], symmetry: Symmetry) -> Record:
    """Return the record that `encode_record` encoded as `members`, or raise `FormatError`."""
    with report_errors_at("result.definitions"):
        definitions = msgspec.convert(members.get("definitions"), tuple[Definition, ...])
        reader = ExpressionReader(jet_of(symmetry), definitions)
    convert = partial(msgspec.convert, strict=False, dec_hook=partial(_decode_value, reader))
    with report_errors_at("result"):
        members = _resolve_markers(members, {"symmetry": symmetry, "jet": jet_of(symmetry)})
        body: Body = convert(members, Body)
    families = list(body.estimate.families)
    for index, family in enumerate(members["estimate"]["families"]):
        if "model" in family["library"]:  # msgspec does not choose among subclasses
            with report_errors_at(f"result.estimate.families[{index}].library"):
                library = convert(family["library"], Linearised)
            families[index] = replace(families[index], library=library)
    estimate = replace(body.estimate, families=tuple(families))
    validate_estimate(estimate)
    data = body.data
    provenance = Provenance(data.description, data.notes, data.fingerprint, (*data.units.items(),))
    return Record(estimate, body.options, provenance, _build_shown(body, estimate))


def _build_shown(body: Body, estimate: Estimate) -> Shown:
    summary, fits = body.shown, []
    families = [family for family in estimate.families if family.has_equation]
    require(len(families) == len(body.fits), "fits must have one item per family with an equation")
    for family, (support, values) in zip(families, body.fits, strict=True):
        validate_support(support, len(family.library.columns), values)
        fits.append((family, with_values(family.moments, support, values)))
    shown = Shown(
        given=body.given_threshold,
        equations=tuple(sympy.Eq(e.left, e.right, evaluate=False) for e in summary.equations),
        rows=tuple(Coefficient(**vars(row)) for row in summary.coefficients),
        parameters=tuple(summary.parameters.items()),
        diagnosis=Diagnosis(summary.verdict, summary.reason, summary.warnings),
        residual=summary.residual,
        threshold=summary.threshold,
        fits=tuple(fits),
    )
    validate_shown(shown, jet_of(estimate.symmetry))
    return shown


def _encode_value(writer: ExpressionWriter, value: Any) -> Any:
    encode = partial(_encode_value, writer)
    match value:
        case float():  # JSON has no infinity or NaN, and some tools drop the sign of zero
            return float(value) + 0.0 if isfinite(value) else str(float(value))
        case None | str() | int():
            return value
        case np.generic():
            return encode(value.item())
        case tuple() | list():
            return list(map(encode, value))
        case dict() if all(isinstance(key, str) for key in value):
            return {key: encode(item) for key, item in value.items()}
        case dict():
            return {"$items": encode(list(value.items()))}
        case sympy.Expr():
            return writer.format_expression(value)
        case torch.Tensor():
            return encode(SavedMatrix(value.shape[1], value.tolist()))
        case torch.device():
            return "cpu"
        case Symmetry():
            return {"$ref": "symmetry"}
        case Jet() if value == writer.jet:
            return {"$ref": "jet"}
        case _ if is_dataclass(value):
            return {field.name: encode(getattr(value, field.name)) for field in fields(value)}
    raise TypeError(f"The saved format has no encoding for {type(value).__name__}.")


def _decode_value(reader: ExpressionReader, target_type: type, value: Any) -> Any:
    """Convert `value` to a `target_type` that msgspec does not support."""
    if isinstance(value, target_type):
        return value
    if issubclass(target_type, sympy.Expr):
        try:
            return reader.parse_expression(value)
        except DisindyError as error:
            raise ValueError(error) from None  # msgspec appends the member's path
    if target_type is torch.Tensor:
        matrix = msgspec.convert(value, SavedMatrix, strict=False)
        shape = len(matrix.rows), matrix.column_count
        return torch.from_numpy(np.array(matrix.rows, dtype=float).reshape(shape))
    if target_type is torch.device:
        return CPU
    raise TypeError(f"Expected {target_type.__name__}")


def _resolve_markers(value: Any, references: dict[str, object]) -> Any:
    """Replace each `$ref` and `$items` object. Lists become tuples, which can be dict keys."""
    resolve = partial(_resolve_markers, references=references)
    match value:
        case list():
            return tuple(item if type(item) is float else resolve(item) for item in value)
        case {"$ref": str(name)} if name in references:
            return references[name]
        case {"$items": list(items)}:
            return dict(resolve(items))
        case dict():
            return {key: resolve(item) for key, item in value.items()}
    return value
