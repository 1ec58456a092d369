"""Imports the optional packages, and tells one that is missing from one that is broken."""

from importlib import import_module
from importlib.metadata import packages_distributions
from importlib.util import find_spec
from traceback import walk_tb
from types import ModuleType

from ._errors import DisindyError


def is_installed(module: str) -> bool:
    """Whether the package that holds `module` is present, working or not. It is not imported."""
    spec = find_spec(module.partition(".")[0])
    # Any folder on the path, such as one of data that is called zarr, has a spec without an origin.
    return spec is not None and spec.origin is not None


def import_extra(module: str, purpose: str, install: str | None = None) -> ModuleType:
    """Import `module` of an optional package, or raise a `DisindyError` with the remedy.

    `purpose` starts the message, as in "Reading a Zarr store". `install` is what pip has to be
    given, if that is not the name under which the package is imported.
    """
    package = module.partition(".")[0]
    if not is_installed(package):
        raise DisindyError(
            f"{purpose} needs {package}, which is not installed. "
            f'Run "pip install {install or package}", or the same with %pip in a notebook.'
        )
    try:
        return import_module(module)
    except Exception as error:  # a build for another numpy, say, raises ValueError
        raise _broken(package, error, purpose, install or package) from error


def raise_if_broken_package(error: Exception, purpose: str) -> None:
    """If `error` arose while some package was being imported, blame that package.

    Libraries import extras by themselves: xarray imports dask whenever it is installed.
    """
    for frame, _ in walk_tb(error.__traceback__):
        package = frame.f_globals.get("__name__", "").partition(".")[0]
        if frame.f_code.co_name == "<module>" and package != __package__:
            install = packages_distributions().get(package, [package])[0]
            raise _broken(package, error, purpose, install) from error


def _broken(package: str, error: Exception, purpose: str, install: str) -> DisindyError:
    cause = " ".join(str(error).split())
    return DisindyError(
        f"{purpose} needs {package}, which is installed but fails to import "
        f'({type(error).__name__}: {cause}). Run "pip install {install} --upgrade", adding '
        "--force-reinstall if that changes nothing, and restart Python."
    )
