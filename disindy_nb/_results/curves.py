"""The coefficients of a result that vary with a coordinate, as tables."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import sympy

from .._symbolic.curve import Curve
from .record import Fits


class ShownCurve(NamedTuple):
    """The coefficient of `term` in the equation for `lead`: a `factor` times the `curve`."""

    lead: sympy.Expr
    term: sympy.Expr
    factor: float
    curve: sympy.Expr
    table: pd.DataFrame


def curves_of(fits: Fits) -> Iterator[ShownCurve]:
    """Where a curve stands in several terms, as in c u_xx + c' u_x, the first gives its factor."""
    for family, fit in fits:
        shown: set[str] = set()
        for (equation, term), factor in family.library.numbers(fit.coefficients).items():
            for curve in (each for each in term.atoms(Curve) if each.args[2] == 0):
                spline, axis, _ = curve.args
                if (margins := family.forms.bands.get(spline.name)) and spline.name not in shown:
                    shown.add(spline.name)
                    points = np.linspace(spline.low, spline.high, len(margins))
                    values, widths = factor * spline.at(points), abs(factor) * np.array(margins)
                    columns = {"value": values, "low": values - widths, "high": values + widths}
                    table = pd.DataFrame(columns, pd.Index(points, name=axis.name))
                    yield ShownCurve(
                        family.library.leads[equation], term / curve, factor, curve, table
                    )
