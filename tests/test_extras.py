"""Each optional package is reported as missing when it is missing, and as broken when it is not."""

import sys
from functools import partial

import h5py
import numpy as np
import pytest

import disindy_nb as dn
from disindy_nb._extras import import_extra, is_installed

FAULTS = {
    "raise ImportError('cannot import name cbuffer_sizes')": "ImportError: .*cbuffer_sizes",
    "import a_dependency_that_is_gone": "ModuleNotFoundError: .*a_dependency_that_is_gone",
    "raise ValueError('numpy.dtype size changed')": "ValueError: numpy.dtype size changed",
    "raise OSError('libstdc++.so.6:\\nno such file')": "OSError: libstdc.*: no such file",
}


def read_zarr(folder):
    (folder / "a.zarr").mkdir()
    (folder / "a.zarr" / ".zgroup").write_text('{"zarr_format": 2}')
    dn.load(folder / "a.zarr")


def read_cdf5(folder):
    (folder / "a.nc").write_bytes(b"CDF\x05" + bytes(60))
    dn.load(folder / "a.nc")


def read_signature(signature, directory):
    (directory / "frames").write_bytes(signature + bytes(60))
    dn.load(directory / "frames")


def read_lazily(folder):
    axes = {"t": np.arange(20.0), "x": np.arange(30.0)}
    with h5py.File(folder / "a.h5", "w") as file:
        file.update(axes, u=np.random.default_rng(0).random((20, 30)))
    dn.load(folder / "a.h5", lazy=True)


def search_formulas(folder):
    dn.discover(dn.examples.hopf(), "d_t", regressor="symbolic")


@pytest.fixture
def replace_package(tmp_path, monkeypatch):
    """Puts a package with this source in front of the installed one."""

    def replace(name, source):
        folder = tmp_path / "site" / name
        folder.mkdir(parents=True)
        (folder / "__init__.py").write_text(source)
        monkeypatch.syspath_prepend(folder.parent)
        for loaded in [one for one in sys.modules if one.partition(".")[0] == name]:
            monkeypatch.delitem(sys.modules, loaded)

    return replace


@pytest.mark.parametrize(
    ("package", "use", "install"),
    [
        ("zarr", read_zarr, "zarr"),
        ("netCDF4", read_cdf5, "netCDF4"),
        ("tifffile", partial(read_signature, b"II*\0"), "tifffile"),
        ("imageio", partial(read_signature, b"\x89PNG"), "imageio"),
        ("av", partial(read_signature, b"GIF89a"), "av"),
        ("pyoperon", search_formulas, "pyoperon scikit-learn"),
        ("sklearn", search_formulas, "pyoperon scikit-learn"),
    ],
)
def test_a_missing_extra_gives_the_install_command(package, use, install, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(dn.DisindyError, match=f'{package}, which is not .*"pip install {install}"'):
        use(tmp_path)


@pytest.mark.parametrize(
    ("package", "use"),
    [
        ("zarr", read_zarr),
        ("netCDF4", read_cdf5),
        ("dask", read_lazily),
        ("pyoperon", search_formulas),
        ("sklearn", search_formulas),
    ],
)
def test_a_broken_extra_is_not_called_missing(package, use, tmp_path, replace_package):
    replace_package(package, "raise ImportError('undefined symbol')")
    with pytest.raises(dn.DisindyError, match=f"{package}, which is installed .*undefined symbol"):
        use(tmp_path)


@pytest.mark.parametrize("source", FAULTS)
def test_any_failure_of_an_import_is_named(source, replace_package):
    replace_package("faulty", source)
    with pytest.raises(dn.DisindyError, match=f"fails to import .{FAULTS[source]}.*--upgrade"):
        import_extra("faulty.part", "This")


def test_a_folder_of_the_same_name_is_no_package(tmp_path, monkeypatch):
    (tmp_path / "mere_folder").mkdir()
    monkeypatch.syspath_prepend(tmp_path)
    assert not is_installed("mere_folder")
    assert is_installed("numpy.linalg")
