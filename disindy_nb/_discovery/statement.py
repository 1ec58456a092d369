"""What a result keeps of equations that the user wrote, beside their libraries and moments."""

from dataclasses import dataclass

import sympy

Terms = tuple[sympy.Expr, ...]


@dataclass(frozen=True)
class Statement:
    """The `equations` as they were written, and the `symbols` of all of their constants.

    Each side is given as its terms, in their order. `notes` say how the equations were read.
    """

    equations: tuple[tuple[Terms, Terms], ...]
    symbols: tuple[sympy.Symbol, ...]
    fixed: dict[str, float]
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class MissingTerms:
    """Terms that would clearly help, and the constants that they `shift` out of the intervals."""

    text: str
    shift: tuple[str, ...]


type Interval = tuple[float, float, float]
"""An estimate, and the ends of its 95% interval."""


@dataclass(frozen=True)
class RandomEffect:
    """The standard deviation of the logarithm of the constant `name`, and its value in each run."""

    name: str
    spread: Interval
    run_values: tuple[Interval, ...]


@dataclass(frozen=True)
class ConstantFindings:
    """What was found of the constants of one family, which are given by name."""

    intervals: dict[str, tuple[float, float]]
    inseparable: tuple[tuple[str, ...], ...] = ()
    """Sets of constants of which the data determine only some combination."""
    idle: tuple[str, ...] = ()
    """Those within terms that the data do not need."""
    beyond_bounds: tuple[str, ...] = ()
    """Those that the data clearly pull beyond their bounds."""
    other_values: tuple[tuple[str, float], ...] = ()
    """Values outside the intervals, with which the equations fit as well."""
    missing: MissingTerms | None = None
    has_converged: bool = True
    exchangeable: tuple[tuple[str, str], ...] = ()
    """Pairs of constants whose `other_values` are each other's."""
    random_effects: tuple[RandomEffect, ...] = ()
