"""What a generator does to a curve, in the plane of two variables that it moves."""

from collections.abc import Callable
from typing import Any

import numpy as np
import sympy
from numpy.typing import NDArray

from .._symbolic import Generator
from .._symbolic.evaluate import evaluator
from .._symbolic.interface import jet_of
from .canvas import COLOURS, INK, Picture, dress, legend, lettering, picture

_Points = NDArray[np.float64]
"""By variable, then by point of the curve."""

_COUNT, _STAGES, _SUBSTEPS = 81, 3, 8
_REACH = 0.3  # how far the fastest point moves in a stage, on a curve that is 2 wide


def flow_plot(generator: Generator) -> Picture | None:
    """None where the flow is not real and finite around the curve."""
    jet = jet_of(generator)
    variables = jet.independent + jet.dependent
    across, up = plane(generator)
    step, curves = flow(generator, variables.index(across), variables.index(up))
    if not np.isfinite(curves).all():
        return None
    x, y = (curves[:, variables.index(z)] for z in (across, up))
    figure = picture(3.6, 2.7)
    axes = figure.add_subplot()
    axes.plot(x[0], y[0], color=INK, linestyle="--", label="a curve")
    axes.plot(x[1:-1].T, y[1:-1].T, color=COLOURS[0], alpha=0.3, linewidth=1)
    axes.plot(x[-1], y[-1], color=COLOURS[0], label=f"moved by ε = {_STAGES * step:g}")
    arrow: dict[str, Any] = {"arrowstyle": "->", "color": COLOURS[1], "shrinkA": 0, "shrinkB": 0}
    for k in range(0, _COUNT, _COUNT // 4):
        axes.plot(x[:-1, k], y[:-1, k], color=COLOURS[1], linewidth=1)
        axes.annotate("", (x[-1, k], y[-1, k]), (x[-2, k], y[-2, k]), arrowprops=arrow)
    axes.set_aspect("equal", adjustable="datalim")
    dress(axes, across.name, up.name)
    legend(axes, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, columnspacing=1)
    rates = (generator.coefficients[z] for z in (across, up))
    if held := sorted({s.name for rate in rates for s in rate.free_symbols - {across, up}}):
        figure.supxlabel(f"starting from {' = '.join(held)} = 1", **lettering(9))
    return figure


def plane(generator: Generator) -> tuple[sympy.Symbol, sympy.Symbol]:
    """A graph of a field, unless two coordinates or two fields are turned into one another."""
    jet, rates = jet_of(generator), generator.coefficients
    by_preference = (*jet.independent[1:], jet.independent[0]) if jet.time == 0 else jet.independent
    axes, fields = ([z for z in some if rates[z] != 0] for some in (by_preference, jet.dependent))
    for own in (axes, fields):
        if len(own) > 1 and rates[own[0]].has(own[1]):
            return own[0], own[1]
    return (*axes, *by_preference)[0], (*fields, *jet.dependent)[0]


def flow(generator: Generator, across: int, up: int) -> tuple[float, NDArray[np.float64]]:
    """The group parameter's step, and a bump after each step. All other variables start at 1."""
    jet = jet_of(generator)
    variables = jet.independent + jet.dependent
    rates = [generator.coefficients[z] for z in variables]
    constants = {s.name: 1.0 for rate in rates for s in rate.free_symbols}

    def velocity(points: _Points) -> _Points:
        values = constants | {z.name: line for z, line in zip(variables, points, strict=True)}
        return np.array([evaluator(rate)(values, np) + 0 * points[0] for rate in rates])

    points = np.ones((len(variables), _COUNT))
    points[across] = np.linspace(0.5, 2.5, _COUNT)
    points[up] = 0.5 + np.exp(-8 * (points[across] - 1.5) ** 2)
    curves = [points]
    with np.errstate(all="ignore"):
        step = float(f"{_REACH / np.hypot(*velocity(points)[[across, up]]).max():.1g}")
        for _ in range(_STAGES):
            for _ in range(_SUBSTEPS):
                points = _runge_kutta(velocity, points, step / _SUBSTEPS)
            curves.append(points)
    return step, np.array(curves)


def _runge_kutta(velocity: Callable[[_Points], _Points], points: _Points, step: float) -> _Points:
    """By hand, since importing scipy would take longer than all of `%%symmetry`."""
    first = velocity(points)
    second = velocity(points + step / 2 * first)
    third = velocity(points + step / 2 * second)
    fourth = velocity(points + step * third)
    return points + step / 6 * (first + 2 * second + 2 * third + fourth)
