"""The evidence for each generator, and a symmetry that was found from it."""

from collections.abc import Sequence
from math import isnan
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from .._cutoffs import GENERATOR_SIGMAS, VIOLATED_SIGMAS
from .._detection import EquationSymmetry, Evidence, Found, Verdict
from .._detection.evidence import HOLDS, UNDECIDED, VIOLATED
from .bundle import mimebundle
from .canvas import COLOURS, INK, dress, legend, lettering, picture, png, width_of
from .markup import (
    card,
    code,
    dim,
    folded,
    illustration,
    lines,
    pasteable,
    prose,
    row,
    table,
    warning,
)
from .symmetry import generators

_HEADER = ("Generator", "Verdict", "Evidence against", "Could hide", "Remarks")
_STYLES = {HOLDS: (COLOURS[0], "o"), UNDECIDED: (COLOURS[4], "D"), VIOLATED: (COLOURS[1], "X")}
_LEAST_SIGMA = 0.1  # smaller evidence is drawn here
_NEAREST = 4  # of the generators that were not kept, so many of each kind are shown unfolded
_LONGEST_LABEL = 38
_KEY = (
    "Evidence is in standard errors (σ), and within the grey band it decides nothing. “Could "
    "hide” is the largest breach that these data would not have shown, relative to the "
    "equation's terms."
)


@mimebundle.register
def _found(found: Found) -> dict[str, Any]:
    evidence = found.evidence
    shown, rest = _nearest(evidence.verdicts)
    paste = f"%%symmetry found\n{found.text}"
    page = card(
        row("<b>Symmetry found</b>&ensp;", generators(found), main=True),
        _gap(evidence),
        *_render_warnings(evidence),
        *([_image(gap_plot(shown)), _table(shown)] if shown else []),
        folded(f"{len(rest)} more that were not kept", _table(rest)) if rest else "",
        _render_background(evidence),
        row(dim("To declare it, paste this into a cell:")),
        pasteable(paste),
    )
    text = [repr(found), "", *map(str, shown), "", paste]
    return {"text/plain": "\n".join(text), "text/html": page}


@mimebundle.register
def _render_equation_symmetry(symmetry: EquationSymmetry) -> dict[str, Any]:
    cell = f"%%symmetry found\n{symmetry.text}"
    page = card(
        row("<b>Symmetry</b> of", *map(code, symmetry.equations)),
        row(generators(symmetry), main=True),
        *(row(prose(note)) for note in symmetry.notes),
        row(dim("To declare it, or any subgroup of it, paste this into a cell:")),
        pasteable(cell),
    )
    return {"text/plain": f"{symmetry!r}\n\n{cell}", "text/html": page}


@mimebundle.register
def _evidence(evidence: Evidence) -> dict[str, Any]:
    verdicts = evidence.verdicts
    page = card(
        *_render_warnings(evidence),
        *([_table(verdicts), _image(gap_plot(verdicts))] if verdicts else []),
        _render_background(evidence),
    )
    return {"text/plain": repr(evidence), "text/html": page}


def gap_plot(verdicts: Sequence[Verdict]) -> Figure:
    """The evidence against each generator, beside the band in which nothing is decided."""
    figure = picture(6.4, 1.0 + 0.22 * len(verdicts))
    axes = figure.add_subplot()
    sigmas = np.clip([verdict.sigma for verdict in verdicts], _LEAST_SIGMA, None)
    axes.axvspan(GENERATOR_SIGMAS, VIOLATED_SIGMAS, color=INK, alpha=0.25, linewidth=0)
    for kind, (colour, marker) in _STYLES.items():
        if own := [k for k, verdict in enumerate(verdicts) if verdict.verdict == kind]:
            axes.hlines(own, _LEAST_SIGMA / 2, sigmas[own], color=colour, alpha=0.4)
            axes.plot(sigmas[own], own, marker, color=colour, label=kind)
    axes.set_xscale("log")
    axes.set_xlim(_LEAST_SIGMA / 2, 2 * max(sigmas.max(), 50))
    axes.set_ylim(len(verdicts) - 0.4, -0.6)
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    dress(axes, "evidence against the generator, in standard errors")
    labels = [_shortened(verdict.generator) for verdict in verdicts]
    axes.set_yticks(range(len(verdicts)), labels, **lettering(9))
    legend(axes, loc="lower left", bbox_to_anchor=(0, 1), ncols=3, borderpad=0)
    return figure


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_LABEL else f"{text[: _LONGEST_LABEL - 2]} …"


def _nearest(verdicts: Sequence[Verdict]) -> tuple[list[Verdict], list[Verdict]]:
    """Those that hold and the closest of the others, and then the rest."""
    held, unsure, broken = ([v for v in verdicts if v.verdict == kind] for kind in _STYLES)
    shown = [*held, *unsure[:_NEAREST], *broken[:_NEAREST]]
    return shown, [*unsure[_NEAREST:], *broken[_NEAREST:]]


def _gap(evidence: Evidence) -> str:
    if not evidence.verdicts:
        return ""
    if not evidence.is_clear:
        count = sum(verdict.verdict == UNDECIDED for verdict in evidence.verdicts)
        return warning(
            "No clear gap",
            f"The data leave {count} of the {len(evidence.verdicts)} generators that were tried "
            "undecided, so only those that are certain were kept. A missed generator costs "
            "little, and a false one gives a wrong equation.",
        )
    held, broken = (
        [v.sigma for v in evidence.verdicts if v.verdict == k] for k in (HOLDS, VIOLATED)
    )
    if not held or not broken:
        return ""
    return row(
        f"The gap is clear: the evidence is at most {_sigma(max(held))} against these, and at "
        f"least {_sigma(min(broken))} against the other {len(broken)} that were tried."
    )


def _render_warnings(evidence: Evidence) -> list[str]:
    return [warning(one.code, one.message) for one in evidence.warnings]


def _render_background(evidence: Evidence) -> str:
    parts = [row(dim(prose(note))) for note in evidence.notes]
    if evidence.equations:
        lead = dim("Judged by the fit with no symmetry imposed:")
        parts = [row(dim(_KEY)), row(lead, *map(code, evidence.equations)), *parts]
    return "".join(parts)


def _table(verdicts: Sequence[Verdict]) -> str:
    return table(map(_cells, verdicts), _HEADER)


def _cells(verdict: Verdict) -> list[str]:
    share = verdict.resolution
    constants = (
        f"{code(c.name)}: {c.value:.5g} ± {(c.high - c.low) / 2:.2g}" for c in verdict.constants
    )
    return [
        code(verdict.generator),
        f"<b>{HOLDS}</b>" if verdict.verdict == HOLDS else prose(verdict.verdict),
        _sigma(verdict.sigma),
        "" if isnan(share) else f"{share:.1%}",
        lines(prose(verdict.reason), *constants),
    ]


def _sigma(value: float) -> str:
    return f"{value:.1f}&nbsp;σ" if value < 100 else f"{value:,.0f}&nbsp;σ"


def _image(figure: Figure) -> str:
    text = "The evidence against each generator, as in the table"
    width = width_of(figure)
    height = round(width * figure.get_figheight() / figure.get_figwidth())
    return illustration(png(figure), width, height, text)
