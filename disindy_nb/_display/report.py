"""Writes a result as one HTML file that needs no network, script or font."""

import html
import os
import platform
from functools import lru_cache
from importlib.metadata import version

from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.textpath import TextPath

from .._errors import DisindyError
from .._results.result import Result
from .._results.saving.files import resolve_path, write_atomically
from .._symbolic import Formula
from .._version import __version__
from . import result as page
from . import result_content as content
from .fit_plot import embed_figure, plot_fit
from .markup import card, code, pasteable, prose, row, use_formula_renderer

_DEPENDENCIES = ("numpy", "scipy", "sympy", "torch", "xarray", "pandas", "matplotlib")
_FONT_SIZE = 100  # in the units of an SVG path
_FONT_SCALE = 1.15  # matches the height of Computer Modern to that of the surrounding text
_MAX_TYPESET_LENGTH = 1500
_SVG_COMMANDS = {Path.MOVETO: "M", Path.LINETO: "L", Path.CURVE3: "Q", Path.CURVE4: "C"}
_DOCUMENT = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Equation report</title>
<style>
body {{font: 15px system-ui, sans-serif; color: #111; max-width: 56em; margin: 2em auto;
 padding: 0 1em}}
h2 {{font-size: 1.15em; margin: 1.4em 0 .3em; border-bottom: 1px solid #ccc}}
</style>
</head>
<body>
<h1>Equation report</h1>
{body}
</body>
</html>
"""


def write_report(result: Result, path: str | os.PathLike[str], data: object = None) -> None:
    """Write a result as one self-contained HTML file.

    The report has the equations, the figure of `plot_fit`, the constants, all warnings, the
    alternatives, LaTeX source, the software versions and the call that reproduces the result.

    Parameters
    ----------
    result : Result
        From `discover`, `fit` or `load_result`.
    path : str or path-like
        The output file. A failed write leaves an old file intact.
    data : optional
        The data for the figure, as for `plot_fit`. If the result retains none and none are given,
        the report has no figure.

    Examples
    --------
    >>> import disindy_nb as dn
    >>> result = dn.discover(dn.examples.hopf(noise=0.05), "d_t")
    >>> dn.write_report(result, "report.html")
    """
    if not isinstance(result, Result):
        raise DisindyError(f"result must be a Result, not {type(result).__name__}.")
    output_path = resolve_path(path)
    figure = page.render_plot(result) if data is None else embed_figure(plot_fit(result, data))
    with use_formula_renderer(_render_formula):
        subsets = "".join(map(page.render_table, content.build_subset_tables(result)))
        latex = result.latex(), result.latex(uncertainty=True)
        sections = {
            "Result": page.render_verdict(result) + page.render_equations(result) + figure,
            "Constants": page.render_parameters(result, can_fold=False),
            "Alternatives": page.render_alternatives(result),
            "Diagnostics": page.render_warnings(result) + page.render_details(result) + subsets,
            "Next step": page.render_next_step(result),
            "LaTeX": "".join(pasteable(source) for source in latex if source),
            "Reproduction": _render_reproduction(result),
        }
        body = card(*(f"<h2>{title}</h2>{part}" for title, part in sections.items() if part))
    write_atomically(output_path, _DOCUMENT.format(body=body).encode(errors="replace"))


def _render_reproduction(result: Result) -> str:
    call = content.format_reproduction(result)
    versions = [f"disindy_nb {__version__}", f"Python {platform.python_version()}"]
    versions += [f"{name} {version(name)}" for name in _DEPENDENCIES]
    return "".join(
        [
            pasteable(call) if call else row("This result does not record its call."),
            row("Data fingerprint:", code(result._provenance.fingerprint)),
            row(prose(f"Versions: {', '.join(versions)}")),
        ]
    )


@lru_cache(maxsize=1024)
def _render_formula(formula: Formula, latex_terms: tuple[str, ...]) -> str:
    """Return one inline SVG image per term or, if mathtext cannot parse one, the plain text."""
    try:
        if max(map(len, latex_terms)) <= _MAX_TYPESET_LENGTH:
            images = "".join(map(_render_svg, latex_terms))
            return f'<span role="math" aria-label="{html.escape(str(formula))}">{images}</span>'
    except ValueError:
        pass
    return code(formula)


def _render_svg(latex: str) -> str:
    font = FontProperties(size=_FONT_SIZE, math_fontfamily="cm")
    if latex.startswith(("{}+", "{}-")):  # mathtext would space a leading sign as a unary one
        latex = rf"\:{{{latex[2]}}}\:{latex[3:]}"
    outline = TextPath((0, 0), f"${latex.removeprefix('{}').strip()}$", prop=font, usetex=False)
    commands = "".join(
        _SVG_COMMANDS[command] + " ".join(f"{number:.1f}" for number in points)
        for points, command in outline.iter_segments(simplify=False)
        if command in _SVG_COMMANDS
    )
    (_, bottom), (right, top) = outline.vertices.min(axis=0), outline.vertices.max(axis=0)
    width, height, em = right + 2, top - bottom, _FONT_SIZE / _FONT_SCALE
    style = f"width: {width / em:.3f}em; vertical-align: {bottom / em:.3f}em; overflow: visible"
    return (
        f'<svg viewBox="0 {-top:.1f} {width:.1f} {height:.1f}" style="{style}">'
        f'<path transform="scale(1 -1)" fill="currentColor" d="{commands}"/></svg>'
    )
