"""The public files of Rudy et al. (2017), with their equations. The tests use them too."""

import os
from pathlib import Path

import xarray as xr

import disindy_nb as dn

FILES = {
    "burgers.mat": ("u_t = -u*u_x + 0.1*u_xx", "d_t; d_x; t*d_x + d_u"),
    "kdv.mat": ("u_t = -6*u*u_x - u_xxx", "d_t; d_x; c*t*d_x + d_u"),
    "kuramoto_sivishinky.mat": ("u_t = -u*u_x - u_xx - u_xxxx", "d_t; d_x; t*d_x + d_u"),
    "nls.mat": (
        "u_t = -v_xx/2 - (u^2 + v^2)*v; v_t = u_xx/2 + (u^2 + v^2)*u",
        "d_t; d_x; -v*d_u + u*d_v",
    ),
}


def known(path: Path) -> xr.Dataset:
    """The file's data, with its equation and a symmetry among the attributes."""
    equation, symmetry = FILES[path.name]
    return dn.load(path).assign_attrs(equation=equation, symmetry=symmetry)


def path_of(name: str) -> Path:
    if not (folder := os.environ.get("DISINDY_PUBLIC_DATA")):
        raise SystemExit(f"Set DISINDY_PUBLIC_DATA to the folder that holds {name}.")
    return Path(folder) / name


def public(name: str) -> xr.Dataset:
    return known(path_of(name))
