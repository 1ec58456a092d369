"""Converts the member `result` of format versions 1 and 2 to the current version."""

from typing import Any

import msgspec
import sympy

from ..._discovery.estimate import Caution
from ..._discovery.verdict import decide_verdict, restore_doubt
from ..._symbolic import Symmetry
from ..._symbolic.curve import DEGREE
from ..._symbolic.interface import free_constants, jet_of
from .validation import FormatError

Members = dict[str, Any]
_DEFAULT_GRID_ERROR = 0.02  # for a file that has no estimate of it


def migrate_result(old: Members, version: int, symmetry: Symmetry) -> Members:
    """Rearrange `old` without checking its values, which the schema does afterwards."""
    try:
        if version == 1:
            old["search"]["families"] = list(map(_migrate_family_1, old["search"]["families"]))
        return _migrate_result_2(old, symmetry)
    except (LookupError, TypeError, ValueError, AttributeError, msgspec.ValidationError) as error:
        reason = f"no member {error}" if isinstance(error, KeyError) else str(error)
        raise FormatError(f"result does not follow version {version} ({reason:.200})") from None


def _migrate_family_1(family: Members) -> Members:
    """Version 1 has its findings only as warnings, including that of a missing equation."""
    family = family | {"needs_equation": False}
    if regressor := family["regressor"]:
        support = family["chosen"]
        family["override"] = {"by": "regressor", "kept": support, "values": regressor["values"]}
        family["chosen"] = [index for index in support if index not in regressor["needless"]]
    return family


def _migrate_result_2(old: Members, symmetry: Symmetry) -> Members:
    shown, options, search = old["shown"], old["options"], old["search"]
    if shown.get("verdict") is None:
        warnings = msgspec.convert(shown["warnings"], list[Caution])
        diagnosis = decide_verdict(list(map(restore_doubt, warnings)), len(shown["equations"]))
        shown |= {"verdict": diagnosis.verdict, "reason": diagnosis.reason}
    for key in ("require", "exclude"):
        options[key] = [[item["field"], item["term"]] for item in options.get(key) or ()]
    estimate = _rename_members(search, map="is_map") | {"symmetry": {"$ref": "symmetry"}}
    estimate["families"] = [_migrate_family_2(f, options, symmetry) for f in search["families"]]
    names = [constant.name for constant in free_constants(symmetry)]
    if statement := old.get("statement"):
        names += statement["constants"]
        sides = [[equation["left"], equation["right"]] for equation in statement["equations"]]
        estimate["statement"] = statement | {"equations": sides, "symbols": statement["constants"]}
    definitions = [{"name": name, "type": "Symbol", "label": name} for name in names]
    definitions += [
        {"name": f"curve{index}d{order}", "type": "Curve", "label": curve["name"]}
        | {"arguments": [curve["of"], str(order)], "numbers": curve["range"] + curve["weights"]}
        for index, curve in enumerate(old.get("curves") or ())
        for order in range(DEGREE + 1)
    ]
    return old | {
        "given_threshold": options["threshold"],
        "fits": [[f["fit"]["kept"], f["fit"]["values"]] for f in search["families"] if f["fit"]],
        "estimate": estimate,
        "definitions": definitions,
    }


def _migrate_family_2(old: Members, options: Members, symmetry: Symmetry) -> Members:
    family = _rename_members(
        old, chosen="selected", checked="is_checked", least_margin="nuisance_error"
    )
    candidates = old["candidates"]
    columns = [candidate["parts"] for candidate in candidates]
    locations = (jet_of(symmetry).locate(sympy.Symbol(lead)) for lead in old["leads"])
    library = _rename_members(old) | {
        "jet": {"$ref": "jet"},
        "fields": [location[0] for location in locations if location],
        "columns": columns,
        "degrees": [candidate["degree"] for candidate in candidates],
        "constants": [c["constant"] for c in candidates if c["constant"] is not None],
        "required": [columns[index] for index in old.get("required") or () if columns],
    }
    if model := old.get("model"):
        library, family["findings"] = _migrate_model_2(model["constants"], library)
    if override := old.get("override"):
        family["override"] = _rename_members(override, kept="support")
    if violation := old.get("violation"):
        family["violation"] = violation | {"is_certain": violation["certain"]}
    if forms := old.get("forms"):
        errors = [[[m["equation"], m["term"]], m["share"]] for m in forms["least_margins"]]
        family["forms"] = forms | {"errors": {"$items": errors}}
    width = 2 + len(library["columns"])
    return family | {
        "library": library,
        "moments": _migrate_factors_2(old["factors"], width),
        "weak_moments": old["weak_factors"] and _migrate_factors_2(old["weak_factors"], width),
        "has_equation": old["fit"] is not None,
        "has_given_degree": options["degree"] is not None,
    }


def _migrate_model_2(constants: list[Members], library: Members) -> tuple[Members, Members]:
    """Return the members of a `Linearised` and of its `ConstantFindings`."""
    names = [c["name"] if c["run"] is None else f"{c['name']}[{c['run']}]" for c in constants]
    free_names = [name for name, c in zip(names, constants, strict=True) if not c["held"]]
    columns = [[sympy.Symbol(f"∂{name}")] * len(library["leads"]) for name in free_names]
    unknowns = [
        {"symbol": c["name"], "low": c["bounds"][0], "high": c["bounds"][1], "run": c["run"]}
        for c in constants
    ]
    linearised = library | {
        "model": library | {"sides": library["forced"], "constants": unknowns},
        "columns": columns,
        "required": columns,
        "degrees": [0] * len(columns),
        "constants": list(map(sympy.Symbol, free_names)),
        "about": [constant["value"] for constant in constants],
        "curvature": [constant["curvature"] for constant in constants],
    }
    intervals = {name: c["interval"] for name, c in zip(names, constants, strict=True)}
    return linearised, {"intervals": intervals}


def _migrate_factors_2(old: Members, width: int) -> Members:
    whitened, rows, noise = (
        {"column_count": width, "rows": old[key]} for key in ("moments", "rows", "noise")
    )
    matrices = {"whitened": [whitened], "rows": [rows], "noise": noise}
    return {"grid_error": _DEFAULT_GRID_ERROR} | _rename_members(old) | matrices


def _rename_members(members: Members, **new_names: str) -> Members:
    """Return a copy with `new_names` as keys, and without null members, which take defaults."""
    return {new_names.get(key, key): value for key, value in members.items() if value is not None}
