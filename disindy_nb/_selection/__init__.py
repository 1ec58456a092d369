"""Compares fitted models by one score, searches for the best, and tests what it leaves."""
