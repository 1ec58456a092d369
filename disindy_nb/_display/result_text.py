"""The result page as plain text and as LaTeX."""

import textwrap

from .._results.competitors import list_competitors
from .._results.curves import curves_of
from .._results.result import Result
from .._symbolic.interface import declaration_of, jet_of
from . import result_content as content
from .curve_plot import summary
from .markup import latex_prose
from .reach import reach

NO_EQUATION = "No equation"
_LINE_WIDTH = 100


def as_text(result: Result) -> str:
    """Return everything on the HTML page except its plots."""
    jet = jet_of(result.symmetry)
    primary_warnings, other_warnings = content.split_warnings(result)
    equations = [*map(str, content.format_equations(result))] or [NO_EQUATION]
    equations += [f"Constraint: {constraint}" for constraint in content.format_constraints(result)]
    step = content.choose_next_step(result)
    paragraphs = [
        [_wrap_labelled_text(f"Verdict ({result.verdict})", result._diagnosis.reason)],
        equations,
        [_wrap_labelled_text("Note", note) for note in content.describe_equations(result)],
        *map(_format_table, content.build_parameter_tables(result)),
        [_wrap_labelled_text("Curve", summary(curve, jet)) for curve in curves_of(result._fits)],
        *(
            [_wrap_labelled_text(f"Warning ({warning.code})", warning.message)]
            for warning in primary_warnings
        ),
        *map(_format_table, content.build_subset_tables(result)),
        _format_alternatives(result),
        [f"Next step. {step[0]}:", textwrap.indent(step[1], "  ")] if step else [],
        [
            _wrap_labelled_text(f"Also ({warning.code})", warning.message)
            for warning in other_warnings
        ],
        _format_details(result),
    ]
    return "\n\n".join("\n".join(lines) for lines in paragraphs if lines)


def as_latex(result: Result) -> str:
    """Return the verdict, the equations and the warnings as LaTeX paragraphs."""
    equations = [f"$${eq.latex()}$$" for eq in content.format_numeric_equations(result)]
    return "\n\n".join(
        [
            latex_prose(f"Verdict ({result.verdict}): {result._diagnosis.reason}"),
            *(equations or [NO_EQUATION]),
            *(f"Constraint: ${c.latex()}$" for c in content.format_constraints(result)),
            *(latex_prose(f"Warning ({w.code}): {w.message}") for w in result.warnings),
        ]
    )


def _format_alternatives(result: Result) -> list[str]:
    lines = []
    for competitor in list_competitors(result._estimate, result._fits):
        equations = content.format_competitor(competitor, jet_of(result.symmetry))
        probability = content.format_probability(competitor.probability)
        text = "; ".join(map(str, equations)) or competitor.text
        lines.append(f"  {probability:>6}  {text}" if probability else f"  {text}")
    return [content.describe_competitors(result), *lines] if lines else []


def _format_details(result: Result) -> list[str]:
    lines = [
        f"In the invariants: {equation} with {', '.join(map(str, definitions))}"
        for equation, definitions in content.format_invariant_forms(result)
    ]
    if result._estimate.statement:
        lines += [f"With the values: {eq}" for eq in content.format_numeric_equations(result)]
    if result.equations:
        lines.append(f"Residual: {content.describe_residual(result)}")
    lines += [
        _wrap_labelled_text(label, ", ".join(map(str, items)))
        for label, items in reach(result).items()
    ]
    if not result._estimate.statement:
        declared = "; ".join(declaration_of(result.symmetry).format_group()) or "none"
        lines.append(f"Symmetry: {declared} {content.describe_symmetry_test(result)}".rstrip())
    lines.append("Data: " + "\n  ".join(result._provenance.description))
    return [*lines, *(_wrap_labelled_text("Note", note) for note in result.notes)]


def _format_table(table: content.TextTable) -> list[str]:
    rows = [[*map(str, cells)] for cells in (table.header, *table.rows)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, cells, widths)) for cells in rows] if table.rows else []
    return [f"  {line}".rstrip() for line in (*lines, table.caption) if line]


def _wrap_labelled_text(label: str, text: str) -> str:
    return textwrap.fill(
        f"{label}: {text}",
        _LINE_WIDTH,
        subsequent_indent="  ",
        break_long_words=False,
        break_on_hyphens=False,
    )
