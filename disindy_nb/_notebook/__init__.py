"""The magics and widgets. Only this layer imports IPython or ipywidgets."""

from typing import Any

from .completion import install_completion
from .find_magic import FindMagics
from .fit_magic import FitMagics
from .magics import DisindyMagics


def register(shell: Any) -> None:
    """Add the magics to `shell`. Doing so again replaces them."""
    if (earlier := shell.magics_manager.registry.get(DisindyMagics.__name__)) is not None:
        earlier.retire()
    magics = DisindyMagics(shell)
    shell.register_magics(magics, FindMagics(shell, magics), FitMagics(shell, magics))
    install_completion(shell)
