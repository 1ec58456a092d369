"""The paper's tables, baselines and experiments as text and HTML."""

from collections.abc import Mapping, Sequence
from math import isnan
from typing import Any

import pandas as pd

from .._data.names import counted
from .._paper.baseline import Baseline
from .._paper.forecasts import Forecasts
from .._paper.invariants import InvariantTable
from .._paper.published import PUBLISHED, TABLE_1_INVARIANTS, TABLE_2_INVARIANTS
from .._paper.sweeps import Sweep
from .._paper.table import Table
from .._paper.trials import DEFAULT, UNBOOSTED, Experiment
from .._symbolic import Formula, parse_expression
from .._symbolic.interface import jet_of
from .bundle import mimebundle
from .equations import equation, equation_html, number
from .markup import card, dim, formula, maths, prose, row, table
from .symmetry import generator_formulas

PAPER = "paper"
_SOLVER_ERROR = 1e-12  # a smaller MSE is the integrator's own, and differs between machines

Cells = Mapping[tuple[str, str], Sequence[str]]
"""The rest of the row of each (equation, method)."""


@mimebundle.register
def _baseline(shown: Baseline) -> dict[str, Any]:
    jet = jet_of(shown._symmetry)
    formulas = [equation(one.lhs, one.rhs, jet) for one in shown.equations]
    rows = (row(equation_html(one.lhs, one.rhs, jet), main=True) for one in shown.equations)
    return {
        "text/plain": "\n".join([shown._caption, *map(str, formulas)]),
        "text/html": card(row(dim(prose(shown._caption))), *rows),
    }


@mimebundle.register
def _invariants(shown: InvariantTable) -> dict[str, Any]:
    header = ["Generators", "Invariants", "Published"]
    if any(one.equation is not None for one in shown.rows):
        header = ["Name", "Equation", *header]
    rows: list[list[str | list[Formula]]] = []
    for index, (group, name, stated) in enumerate(shown.rows):
        named: list[str | list[Formula]] = []
        if stated is not None:
            named = [name, [formula(stated, jet_of(group))]]
        found = [formula(invariant, jet_of(group)) for invariant in group.invariants]
        texts = TABLE_2_INVARIANTS[name] if name else TABLE_1_INVARIANTS[index]
        published = [formula(parse_expression(text, group), jet_of(group)) for text in texts]
        rows.append([*named, generator_formulas(group.generators) or "none", found, published])
    text = [[c if isinstance(c, str) else ", ".join(map(str, c)) for c in own] for own in rows]
    marked = [[prose(c) if isinstance(c, str) else maths(c) for c in own] for own in rows]
    return {"text/plain": _aligned(header, text), "text/html": card(table(marked, header))}


@mimebundle.register
def _table(shown: Table) -> dict[str, Any]:
    cells = {}
    for key, own in _rows(shown.summary).items():
        paper = PUBLISHED.get(key)
        cells[key] = [
            f"{own['success']:.0%}",
            f"{paper.success:.0%}" if paper else "",
            spread(own["rmse_successful"], own["spread_successful"]),
            paper.rmse_successful if paper else "",
            spread(own["rmse_all"], own["spread_all"]),
            paper.rmse_all if paper else "",
        ]
    header = ["Success", PAPER, "RMSE (successful)", PAPER, "RMSE (all)", PAPER]
    caption = f"{_runs(shown)}, the paper's methods by {shown._optimizer}. Mean ± deviation."
    return _bundle(caption, header, cells)


@mimebundle.register
def _forecasts(shown: Forecasts) -> dict[str, Any]:
    cells = {
        key: [f"{own['blew_up']} of {own['runs']}", _error(own["mse"])]
        for key, own in _rows(shown.summary).items()
    }
    caption = f"Forecasts of {_runs(shown)}, each from 4 unseen starts."
    return _bundle(caption, ["Blew up", "MSE of the others"], cells)


@mimebundle.register
def _sweep(shown: Sweep) -> dict[str, Any]:
    summary, runs = shown.summary, shown.runs
    cells = {key: [f"{x:.0%}" for x in own.values()] for key, own in _rows(summary).items()}
    caption = f"Success in {_runs(shown)}, by {shown._variable}."
    ours = runs[runs["method"].isin([DEFAULT, UNBOOSTED])]
    if failed := int((~ours["success"]).sum()):
        warned = int((~ours["success"] & ours["warned"]).sum())
        caption += f" Our default failed {failed} of {len(ours)} fits and warned in {warned}."
    return _bundle(caption, [setting(shown, value) for value in summary.columns], cells)


def setting(sweep: Sweep, value: Any) -> str:
    return f"{100 * value:g}%" if sweep._variable == "noise" else str(value)


def spread(mean: float, deviation: float) -> str:
    """Two digits, in the paper's notation."""
    if isnan(mean):
        return "none"
    exponent = int(f"{mean:.1e}".partition("e")[2])
    both = f"{mean / 10**exponent:.1f} ± {deviation / 10**exponent:.1f}"
    return f"({both})e{exponent}" if exponent else both


def _error(mse: float) -> str:
    if isnan(mse):
        return "none"
    return f"under {_SOLVER_ERROR:g}" if mse < _SOLVER_ERROR else str(number(mse, 2))


def _runs(shown: Experiment) -> str:
    return counted(shown.runs["run"].nunique(), "run")


def _rows(summary: pd.DataFrame) -> dict[Any, dict[Any, Any]]:
    return summary.to_dict("index")


def _bundle(caption: str, header: Sequence[str], cells: Cells) -> dict[str, Any]:
    """One table, in which each equation is named beside its first method."""
    lines, last = [], None
    for (name, method), own in cells.items():
        lines.append([name * (name != last), method, *own])
        last = name
    header = ["", "Method", *header]
    marked = [_render_row(line, header) for line in lines]
    html_header = [title for title in header if title != PAPER]
    return {
        "text/plain": f"{caption}\n\n{_aligned(header, lines)}",
        "text/html": card(row(dim(prose(caption))), table(marked, html_header)),
    }


def _aligned(header: Sequence[str], lines: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(header, *lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in (header, *lines))


def _render_row(cells: Sequence[str], header: Sequence[str]) -> list[str]:
    """Put each published value below the computed one, so that the table fits a narrow page."""
    rendered: list[str] = []
    for cell, title in zip(cells, header, strict=True):
        if title != PAPER:
            rendered.append(prose(cell) if title else f"<b>{prose(cell)}</b>")
        elif cell:
            rendered[-1] += f"<div>{dim(prose(f'{PAPER}: {cell}'))}</div>"
    return rendered
