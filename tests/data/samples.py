"""A small field with a known formula, and ways to check what was read."""

import re

import h5py
import numpy as np
import pytest

import disindy_nb as dn
from disindy_nb._data import gather, observe, variables_of

T = 0.25 * np.arange(9)
X = 0.5 * np.arange(7) - 1


def wave(t, x):
    return np.sin(np.asarray(x)[None, :] - 0.7 * np.asarray(t)[:, None]) + 0.1 * np.asarray(x)


U = wave(T, X)


def save_h5(path, arrays):
    with h5py.File(path, "w") as file:
        for name, values in arrays.items():
            file[name] = values
    return path


def observed(data):
    datasets = gather(data)
    return observe(datasets, *variables_of(datasets))


def notes(data):
    return " ".join(observed(data).notes)


def remedies(message):
    """The options that a message names, in its order, as keywords of ``load``."""
    found = re.findall(r'\b(fields|dims|coords|runs|ranges|group|decimal)="([^"]*)"', str(message))
    return [{name: value} for name, value in found]


def followed(path, *choices, match=None, **options):
    """What a user gets who is refused, and adds the remedies at these places in the message."""
    with pytest.raises(dn.DisindyError, match=match) as refusal:
        observed(dn.load(path, **options))
    for choice in choices or [0]:
        options |= remedies(refusal.value)[choice]
    return dn.load(path, **options)


def assert_wave(data, t=T, x=X, u=U, atol=1e-12):
    [run] = observed(data).runs
    np.testing.assert_allclose(run.axes[0], t, atol=1e-9)
    np.testing.assert_allclose(run.axes[1], x, atol=1e-9)
    np.testing.assert_allclose(np.asarray(run.fields[0]), u, atol=atol, rtol=0)
