"""Estimators fit one parametric model to the measurements, and own the noise model."""
