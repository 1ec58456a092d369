"""Data that are too scarce for test functions: scattered points, a few sensors, short records.

samples.py   the values that were measured, wherever they lie
splines.py   a tensor spline for each field, and the banded matrices of least squares on it
smoother.py  the fields and their noise from the samples alone, by a Gaussian process
fields.py    the splines that an equation is fitted with, and the samples' pull on them
"""
