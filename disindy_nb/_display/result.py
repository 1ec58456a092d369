"""The result page as HTML: verdict, equations, plot, constants, alternatives and next step."""

from typing import Any
from weakref import WeakKeyDictionary

from .._data.names import counted
from .._discovery.estimate import Caution
from .._hints import activate_front_end
from .._results.competitors import Competitor, list_competitors
from .._results.curves import curves_of
from .._results.result import Result
from .._symbolic import Formula
from .._symbolic.interface import algebra_of, jet_of, remarks_on
from . import result_content as content
from .bundle import mimebundle
from .curve_plot import curves_html
from .fit_plot import embed_figure, plot_fit
from .markup import (
    badge,
    card,
    dim,
    folded,
    lines,
    math,
    maths,
    pasteable,
    prose,
    row,
    table,
    warning,
)
from .reach import reach
from .result_text import NO_EQUATION, as_latex, as_text
from .symmetry import generator_formulas, generators

_MAX_UNFOLDED_ROWS = 6
_PLOT_CACHE: WeakKeyDictionary[Result, str] = WeakKeyDictionary()


@mimebundle.register
def _build_bundle(result: Result) -> dict[str, Any]:
    extra_warning_count = len(content.split_warnings(result)[1])
    summary = f"Details: residual{'' if result._estimate.statement else ', symmetry'} and data"
    if extra_warning_count:
        summary += f", and {counted(extra_warning_count, 'more warning')}"
    page = card(
        render_verdict(result),
        render_equations(result),
        render_plot(result),
        render_parameters(result),
        render_warnings(result),
        *(_render_subset_table(subsets) for subsets in content.build_subset_tables(result)),
        render_alternatives(result),
        render_next_step(result),
        folded(summary, render_details(result)),
    )
    return {"text/plain": as_text(result), "text/html": page, "text/latex": as_latex(result)}


def render_verdict(result: Result) -> str:
    return row(badge(result.verdict), prose(result._diagnosis.reason))


def render_equations(result: Result) -> str:
    rows = [row(math(equation), main=True) for equation in content.format_equations(result)]
    constraints = (row(dim("Constraint:"), math(c)) for c in content.format_constraints(result))
    notes = map(_render_note, content.describe_equations(result))
    return "".join([*(rows or [row(f"<b>{NO_EQUATION}</b>", main=True)]), *constraints, *notes])


def render_plot(result: Result) -> str:
    """Return the figure of `plot_fit`, or "" if the result retains no data."""
    data = result._provenance.retained_data
    if data is None:
        return ""
    if not data.runs:
        return _render_note("The data are too large to plot here. Call dn.plot_fit(result, data).")
    if result not in _PLOT_CACHE:
        try:
            with activate_front_end(result._provenance.front_end):
                _PLOT_CACHE[result] = embed_figure(plot_fit(result))
        except Exception as error:  # a file may have been removed, and the result must still show
            return _render_note(f"The data could not be plotted ({type(error).__name__}: {error}).")
    return _PLOT_CACHE[result]


def render_parameters(result: Result, *, can_fold: bool = True) -> str:
    """Return the table of coefficients and constants, and the plots of any varying coefficients."""
    tables = [*map(render_table, content.build_parameter_tables(result))]
    if can_fold and len(tables) > 1:
        tables[1] = folded("Values in each run", tables[1])
    return "".join(tables) + curves_html([*curves_of(result._fits)], jet_of(result.symmetry))


def render_warnings(result: Result) -> str:
    primary = (_render_warning(result, caution) for caution in content.split_warnings(result)[0])
    remarks = (warning("Check", remark) for remark in remarks_on(result.symmetry))
    return "".join([*primary, *remarks])


def render_alternatives(result: Result) -> str:
    competitors = list_competitors(result._estimate, result._fits)
    if not competitors:
        return ""
    header = ["Equation", "Probability", "Adopt with"]
    rows = []
    for competitor in competitors:
        code = content.format_adoption(result, competitor)
        is_shown = competitor.matches(result.equations)
        adoption = dim("shown above") if is_shown else pasteable(code) if code else ""
        probability = prose(content.format_probability(competitor.probability))
        rows.append([render_competitor(result, competitor), probability, adoption])
    columns = [index for index in range(len(header)) if any(cells[index] for cells in rows)]
    body = table([[cells[i] for i in columns] for cells in rows], [header[i] for i in columns])
    return row(dim(prose(content.describe_competitors(result)))) + body


def render_competitor(result: Result, competitor: Competitor) -> str:
    equations = content.format_competitor(competitor, jet_of(result.symmetry))
    return lines(*map(math, equations)) or prose(competitor.text)


def render_next_step(result: Result) -> str:
    if (step := content.choose_next_step(result)) is None:
        return ""
    description, code = step
    return row("<b>Next step.</b>", prose(f"{description}:")) + pasteable(code)


def render_fit_details(result: Result) -> str:
    """Return the equations in the invariants or with the fitted values, and the residual."""
    rows = [
        row(dim("In the invariants:"), math(equation), dim("&ensp;with"), maths(definitions))
        for equation, definitions in content.format_invariant_forms(result)
    ]
    if result._estimate.statement:
        numeric_equations = content.format_numeric_equations(result)
        rows += [row(dim("With the values:"), math(equation)) for equation in numeric_equations]
    if result.equations:
        rows.append(row(dim("Residual:"), prose(content.describe_residual(result))))
    return "".join(rows)


def render_details(result: Result) -> str:
    """Return the remaining warnings, the limits of the result, its symmetry, data and notes."""
    fields, *axes = map(prose, result._provenance.description or ("not recorded",))
    symmetry_test = dim(content.describe_symmetry_test(result))
    symmetry = row(dim("Symmetry:"), generators(result.symmetry), symmetry_test)
    return "".join(
        [
            *(_render_warning(result, caution) for caution in content.split_warnings(result)[1]),
            render_fit_details(result),
            *(row(dim(f"{label}:"), maths(items)) for label, items in reach(result).items()),
            "" if result._estimate.statement else symmetry,
            row(dim("Data:"), fields, *(f"<div>&emsp;{dim(axis)}</div>" for axis in axes)),
            *(_render_note(n) for n in result.notes if n not in remarks_on(result.symmetry)),
        ]
    )


def render_library_size(result: Result, original: Result) -> str:
    """Return the number of candidates beside that of `original`, which has all the generators."""
    size, original_size = (
        sum(len(family.library.columns) for family in compared._estimate.families)
        for compared in (result, original)
    )
    change = f", against {original_size:,} at first" * (size != original_size)
    rows = [row(dim("Searched:"), counted(size, "candidate") + change)]
    for *pair, bracket in algebra_of(result.symmetry).added:
        if bracket not in [added[2] for added in algebra_of(original.symmetry).added]:
            implied, *operands = map(math, generator_formulas([bracket, *pair]))
            rows.append(row(implied, dim("still holds, as the bracket of"), " and ".join(operands)))
    return "".join(rows)


def render_table(text_table: content.TextTable) -> str:
    rows = [[*map(_render_cell, cells)] for cells in text_table.rows]
    caption = row(dim(prose(text_table.caption))) if text_table.caption else ""
    return table(rows, text_table.header) + caption


def _render_cell(cell: Formula | str) -> str:
    if isinstance(cell, Formula):
        return math(cell)
    is_numeric = cell[:1] in "-0123456789" and "(" not in cell
    return prose(cell).replace("-", "−") if is_numeric else prose(cell)


def _render_subset_table(subsets: content.TextTable) -> str:
    if len(subsets.rows) <= _MAX_UNFOLDED_ROWS:
        return render_table(subsets)
    return folded(content.describe_subset_table(subsets), render_table(subsets))


def _render_warning(result: Result, caution: Caution) -> str:
    if result.verdict == "approximate":
        return warning("Note", caution.message, level="note")
    return warning(caution.code, caution.message)


def _render_note(note: str) -> str:
    return row(dim("Note:"), prose(note))
