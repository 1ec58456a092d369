"""The content of a result page as formulas, text and tables, independent of the output format."""

from collections.abc import Sequence
from dataclasses import replace
from math import isfinite, isinf, isnan
from typing import NamedTuple

import sympy

from .._data.names import counted, format_list
from .._discovery.disagreement import label_parts
from .._discovery.estimate import Caution
from .._discovery.knowledge.claims import claims_of
from .._hints import CallChange, format_literal
from .._regression.library import rounded
from .._results.alternatives import Alternative
from .._results.competitors import Competitor
from .._results.forms import invariant_forms
from .._results.latex import build_force_term, join_terms
from .._results.parameters import Parameter
from .._results.result import Result
from .._symbolic import Formula, Jet, to_text
from .._symbolic.interface import jet_of, transformations_of
from .equations import DIGITS, equation, interval, number, percent, round_numbers
from .markup import formula

MAX_WARNINGS = 3
_MAX_INLINE_RUN_VALUES = 8


class TextTable(NamedTuple):
    """A table whose cells are formulas or plain text."""

    header: Sequence[str]
    rows: Sequence[Sequence[Formula | str]]
    caption: str = ""


def format_equations(result: Result) -> list[Formula]:
    """Return the equations as the user wrote them or, after a search, with their coefficients."""
    statement, jet = result._estimate.statement, jet_of(result.symmetry)
    if not (statement and result.equations):
        return format_numeric_equations(result)
    pairs = ([_format_sum(terms, jet) for terms in sides] for sides in statement.equations)
    return [Formula(f"{lhs} = {rhs}", f"{lhs.latex()} = {rhs.latex()}") for lhs, rhs in pairs]


def format_numeric_equations(result: Result) -> list[Formula]:
    jet = jet_of(result.symmetry)
    formulas = []
    for eq in result.equations:
        drift = equation(eq.lhs, eq.rhs, jet, result._digits)
        if force := build_force_term(eq, result.diffusion):
            term = formula(round_numbers(force), jet)
            texts = [str(drift), str(term)], [drift.latex(), term.latex()]
            drift = Formula(*map(join_terms, texts))
        formulas.append(drift)
    return formulas


def describe_equations(result: Result) -> list[str]:
    """Return the notes that stand directly below the equations."""
    notes = explain_threshold(result)
    if result.equations and result.diffusion:
        noise = "white_noise" if result._estimate.statement else "ξ (xi)"
        notes.append(f"{noise} is Gaussian white noise of unit intensity, in Itô's convention.")
    if result.equations and result.hidden_states:
        notes.append(f"Hidden (not measured): {format_list(result.hidden_states)}.")
    return notes


def format_constraints(result: Result) -> list[Formula]:
    jet = jet_of(result.symmetry)
    return [formula(rounded(constraint, DIGITS), jet) for constraint in result.constraints]


def format_invariant_forms(result: Result) -> list[tuple[Formula, list[Formula]]]:
    """Return each equation in terms of the symmetry's invariants, with their definitions."""
    jet = jet_of(result.symmetry)
    return [
        (
            equation(form.lhs, form.rhs, jet, result._digits),
            [
                formula(sympy.Eq(name, round_numbers(definition), evaluate=False), jet)
                for name, definition in form.definitions
            ],
        )
        for form in invariant_forms(result)
    ]


def split_warnings(result: Result) -> tuple[list[Caution], list[Caution]]:
    """Return the first warning of each code, up to `MAX_WARNINGS`, and then all others."""
    if len(result.warnings) <= MAX_WARNINGS:
        return list(result.warnings), []
    first_by_code: dict[str, Caution] = {}
    for warning in result.warnings:
        first_by_code.setdefault(warning.code, warning)
    primary = [*first_by_code.values()][:MAX_WARNINGS]
    return primary, [warning for warning in result.warnings if warning not in primary]


def build_parameter_tables(result: Result) -> list[TextTable]:
    """Return `Result.parameter_table` for display. Many per-run values get a second table."""
    parameters = result._parameters if result.equations else ()
    per_run = [parameter for parameter in parameters if parameter.run_index is not None]
    shared = [parameter for parameter in parameters if parameter.run_index is None]
    groups = (shared, per_run) if len(per_run) > _MAX_INLINE_RUN_VALUES else (parameters,)
    return [_build_parameter_table(result, group) for group in groups if group]


def _build_parameter_table(result: Result, parameters: Sequence[Parameter]) -> TextTable:
    jet, digits = jet_of(result.symmetry), result._digits
    required = _find_required_terms(result)
    has_runs = any(parameter.run_index is not None for parameter in parameters)
    rows: list[list[Formula | str]] = []
    for parameter in parameters:
        name = formula(round_numbers(parameter.expression, digits), jet)
        if parameter.container is not None:
            container = formula(parameter.container, jet)
            latex = rf"{name.latex()} \text{{ in }} {container.latex()}"
            name = Formula(f"{name} in {container}", latex)
        is_required = (str(parameter.lhs).partition("_")[0], parameter.name) in required
        rows.append(
            [
                formula(parameter.lhs, jet) if parameter.lhs and len(result.equations) > 1 else "",
                name,
                _label_run(result, parameter.run_index) if has_runs else "",
                str(number(parameter.value, digits)),
                "as required" if is_required else _format_interval(parameter, result),
                parameter.unit,
            ]
        )
    kinds = {parameter.kind == "coefficient" for parameter in parameters}
    titles = ("Term or constant", "Value") if True in kinds else ("Constant", "Value")
    name_title, value_title = ("Term", "Coefficient") if kinds == {True} else titles
    header = ["Equation", name_title, "Run", value_title, "95% interval", "Unit"]
    columns = [index for index in range(len(header)) if any(row[index] for row in rows)]
    has_placeholders = any("[" in parameter.unit for parameter in parameters)
    return TextTable(
        [header[index] for index in columns],
        [[row[index] for index in columns] for row in rows],
        "A name in square brackets denotes the unit of that variable." * has_placeholders,
    )


def build_subset_tables(result: Result) -> list[TextTable]:
    """Return the separate fits to runs or to ranges of a variable, where these disagree."""
    data = result._provenance.retained_data
    return [
        TextTable(
            ["Run" if parts.variable is None else "Range", "Separate fit"],
            list(
                zip(
                    label_parts(parts, data.run_names if data else ()), parts.equations, strict=True
                )
            ),
        )
        for family in result._estimate.families
        if (parts := family.disagreement)
    ]


def format_competitor(competitor: Competitor, jet: Jet) -> list[Formula]:
    return [equation(eq.lhs, eq.rhs, jet, 3) for eq in competitor.equations]


def format_probability(probability: float) -> str:
    return "" if isnan(probability) else percent(probability)


def describe_competitors(result: Result) -> str:
    """Return the caption of the list of alternatives."""
    if ranking := result._estimate.alternatives:
        probability = format_probability(ranking[0][1])
        return f"Alternatives to the selected model, whose probability is {probability}:"
    return "Alternatives that fit about equally well:"


def format_adoption(result: Result, competitor: Competitor) -> str:
    """Return the code that adopts `competitor`, or "" if there is none."""
    adoption = competitor.adoption
    if not isinstance(adoption, str):
        return "" if adoption is None else f"result.with_terms({format_literal(adoption)})"
    call = result._provenance.front_end.format_call(CallChange(equations=adoption))
    return call or f"dn.fit(data, {format_literal(adoption)})"


def choose_next_step(result: Result) -> tuple[str, str] | None:
    """Return the description and the code of the first next step that can be written out."""
    front_end = result._provenance.front_end
    original_call = front_end.format_call(CallChange())
    for step in result._diagnosis.next_steps:
        options = {"threshold": result._threshold, **step.change.options}
        call = front_end.format_call(replace(step.change, options=options))
        if call and (call != original_call or "threshold" in step.change.options):
            return step.description, call
    return None


def format_reproduction(result: Result) -> str | None:
    """Return the code that computes `result` from the data, if the call was recorded."""
    front_end, terms = result._provenance.front_end, dict[str, list[str]]()
    for family in result._estimate.families:
        if family.override and family.override.by == "user":
            chosen = Alternative("path", family.library, family.automatic, True).terms
            terms |= chosen if isinstance(chosen, dict) else {family.library.field_names: chosen}
    call = front_end.format_call(CallChange({"threshold": None if terms else result._threshold}))
    if not (call and terms):
        return call
    threshold = "" if result._threshold is None else f".with_threshold({result._threshold!r})"
    return f"result = {call}\nresult.with_terms({format_literal(terms)}){threshold}"


def explain_threshold(result: Result) -> list[str]:
    """Return the reason for each coefficient that remains although it is below the threshold."""
    terms_by_reason: dict[str, list[str]] = {}
    for family, fit in result._fits if result._threshold is not None else ():
        library = family.library
        for key, value in library.numbers(fit.coefficients).items():
            if abs(value) >= result.threshold:
                continue
            columns = [column for column in fit.support if key in library.terms_of(column)]
            if constants := [library.constants[k] for k in columns if k < len(library.constants)]:
                names = format_list(sorted(map(str, sympy.Tuple(*constants).free_symbols)))
                reason = f"it is set by the constant {names}, which is always fitted"
            elif not columns:
                reason = "the symmetry or a required value fixes it"
            elif set(columns) & set(library.required_support):
                reason = "it is required"
            else:
                reason = "it is part of an invariant whose coefficient exceeds the threshold"
            terms_by_reason.setdefault(reason, []).append(
                to_text(round_numbers(key[1]), library.jet)
            )
    return [
        f"The threshold {result.threshold:g} does not apply to the coefficient of "
        f"{format_list(terms)}, because {reason}."
        for reason, terms in terms_by_reason.items()
    ]


def describe_residual(result: Result) -> str:
    text = f"{percent(result.residual)} of the left-hand side, including noise"
    return text if result._threshold is None else f"{text}, at the threshold {result.threshold:g}"


def describe_symmetry_test(result: Result) -> str:
    """Return "" for a result with warnings, since a poor fit can hide a broken symmetry."""
    if not (transformations_of(result.symmetry) and result.equations) or result.warnings:
        return ""
    is_tested = all(family.tests_symmetry for family, _ in result._fits)
    return "(the data agree with it)" if is_tested else "(assumed, and not tested)"


def describe_subset_table(table: TextTable) -> str:
    return f"Separate fits to {counted(len(table.rows), table.header[0].lower())}"


def _format_sum(terms: Sequence[sympy.Expr], jet: Jet) -> Formula:
    parts = [formula(term, jet) for term in terms]
    return Formula(join_terms([*map(str, parts)]), join_terms([part.latex() for part in parts]))


def _find_required_terms(result: Result) -> set[tuple[str, str]]:
    """Return the field and the text of each term whose coefficient the user gave."""
    if result._estimate.statement:
        return set()
    jet = jet_of(result.symmetry)
    claims = claims_of(result._options, result._estimate.with_constants())
    fixed = (claim for claim in claims if claim.is_fixed)
    return {(jet.dependent[c.field].name, to_text(term, jet)) for c in fixed for term in c.weights}


def _label_run(result: Result, run_index: int | None) -> str:
    data = result._provenance.retained_data
    if run_index is None:
        return "all"
    return (
        f"{run_index} ({data.run_names[run_index]})" if data and data.run_names else str(run_index)
    )


def _format_interval(parameter: Parameter, result: Result) -> str:
    statement, low, high = result._estimate.statement, parameter.low, parameter.high
    if parameter.kind == "coefficient" and low == high and result.hidden_states:
        return "fixed"  # by the symmetry, or by the scale and offset of a hidden state
    if parameter.kind != "constant":
        return interval(low, high)
    if statement and parameter.name in statement.fixed:
        return "fixed"
    if isfinite(low) and isinf(high):
        return f"above {number(low)}"
    if isinf(low) and isfinite(high):
        return f"below {number(high)}"
    return interval(low, high) if isfinite(high - low) and high > low else "not determined"
