"""Seeded data from known equations. `disindy_nb.examples` holds the public ones."""

from .random_equations import planted

__all__ = ["planted"]
