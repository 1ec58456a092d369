"""Fits the unknown constants of a symmetry's generators, in the way that each kind needs."""
