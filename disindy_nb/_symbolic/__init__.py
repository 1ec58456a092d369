"""Grammar, jets, prolongation, invariants and libraries of terms."""

from .derivation.formulas import Formula
from .derivation.steps import Derivation, Step
from .group import Symmetry, declare, parse_expression, symmetry
from .groups.criterion import Violation
from .groups.finite_maps import FiniteMap, Transformation
from .groups.generator import Generator
from .jet import Jet
from .notation.printing import latex, to_text
from .parsing.expression_parser import parse_in

__all__ = [
    "Derivation",
    "FiniteMap",
    "Formula",
    "Generator",
    "Jet",
    "Step",
    "Symmetry",
    "Transformation",
    "Violation",
    "declare",
    "latex",
    "parse_expression",
    "parse_in",
    "symmetry",
    "to_text",
]
