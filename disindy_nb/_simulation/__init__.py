"""Integrates discovered equations from data."""

from .outcome import Fate, ForecastGrid, Integration, Outcome
from .solve import simulate
from .system import System, build_system

__all__ = ["Fate", "ForecastGrid", "Integration", "Outcome", "System", "build_system", "simulate"]
