"""One of the paper's methods on the user's own data."""

from dataclasses import dataclass
from math import inf
from numbers import Real

import sympy
import xarray as xr

from .._data import gather
from .._discovery.declaring import observe_for, symmetry_for
from .._discovery.options import checked_options, checked_threshold
from .._errors import DisindyError
from .._features.device import choose_device
from .._regression.library import rounded
from .._rich import Rich
from .._simulation.forecast import forecast
from .._symbolic import Symmetry, to_text
from .._symbolic.interface import declaration_of, free_constants, jet_of, varied
from .fitting import Bench, checked_optimizer
from .regressions import NAMES, Method, regressions


@dataclass(frozen=True, eq=False, repr=False)
class Baseline(Rich):
    """The `equations` that a baseline kept of so many `candidates`. Nothing has checked them."""

    equations: tuple[sympy.Eq, ...]
    candidates: int
    _method: Method
    _symmetry: Symmetry

    def simulate(self, data: object, *, device: str | None = None) -> xr.Dataset:
        """Integrate the equations from the first time slice of `data`, on its grid."""
        return forecast(self.equations, jet_of(self._symmetry), data, device=device)

    def __repr__(self) -> str:
        lines = (to_text(rounded(one, 4), jet_of(self._symmetry)) for one in self.equations)
        return "\n".join([self._caption, *lines])

    @property
    def _caption(self) -> str:
        return f"{self._method.name}, from {self.candidates} candidates, unchecked:"


def baseline(
    data: object,
    symmetry: Symmetry | str,
    method: str = "sindy",
    *,
    threshold: float,
    degree: int | None = None,
    penalty: float | None = None,
    optimizer: str = "exact",
    time_order: int | None = None,
    device: str | None = None,
    seed: int | None = 0,
) -> Baseline:
    """Fit `data` by one of the paper's methods, which use central differences and give no warnings.

    Parameters
    ----------
    data
        As for `discover`.
    symmetry : Symmetry or str
        As for `discover`.
    method : str
        ``"sindy"`` takes only the variables and the left-hand side from `symmetry`.
        ``"equivsindy-r"`` penalises its violation, ``"equivsindy-c"`` forbids it, and
        ``"di-sindy"`` fits in its invariants.
    threshold : float
        Drop coefficients of smaller magnitude, in the data's units.
    degree : int, optional
        Of the library. By default 2, and 1 for DI-SINDy.
    penalty : float, optional
        EquivSINDy-r's λ. By default 0.1.
    optimizer : {"exact", "lbfgs"}
        Exact least squares, or the paper's L-BFGS.
    time_order : int, optional
        The order of the left-hand side. By default 1, or the symmetry's order if the data have only
        time or only space.
    device : str, optional
        As for `discover`.
    seed : int
        For the random start of L-BFGS.

    Returns
    -------
    Baseline

    Examples
    --------
    >>> import disindy_nb as dn
    >>> data = dn.examples.kdv()
    >>> fit = dn.paper.baseline(data, "d_x; d_t; t*d_x + d_u", "di-sindy", threshold=0.5)
    >>> sorted(map(str, fit.equations[0].rhs.free_symbols))
    ['u', 'u_x', 'u_xxx']
    """
    if (bound := checked_threshold(threshold)) is None:
        raise DisindyError("A baseline cannot choose its threshold. Give one, such as 0.1.")
    place, solver = choose_device(device), checked_optimizer(optimizer)
    options = checked_options(degree, None, "central", str(place), seed)
    chosen = _method(method, options.degree, penalty)
    datasets = gather(data)
    group = symmetry_for(symmetry, datasets)
    if free_constants(group):
        name = free_constants(group)[0]
        raise DisindyError(
            f"A baseline cannot fit the constant {name} of the generators. Give its "
            f"value, as in 'parameters: {name} = 1'. dn.discover(data, symmetry)"
            ".parameters estimates it."
        )
    order = _order(time_order, group)
    if order > 1 and jet_of(group).kind != "full" and not declaration_of(group).jet_declared:
        group = varied(group, jet="full")
    bench = Bench(group, (chosen,), order)
    factor = bench.read(observe_for(group, datasets), place)
    (equations,) = bench.fit(chosen, factor[None], bound, solver, options.seed)
    count = sum(len(own.library.columns) for own in regressions(group, chosen, order))
    return Baseline(equations, count, chosen, group)


def _method(name: object, degree: int | None, penalty: object) -> Method:
    kind = str(name).lower()
    if kind not in NAMES:
        raise DisindyError(f"method must be one of {', '.join(map(repr, NAMES))}, not {name!r}.")
    degree = degree or (1 if kind == "di-sindy" else 2)
    if penalty is None:
        return Method(kind, degree, 0.1 if kind == "equivsindy-r" else 0.0)
    if kind != "equivsindy-r":
        raise DisindyError(f"{NAMES[kind]} has no penalty. Leave it out, or use 'equivsindy-r'.")
    if not isinstance(penalty, Real) or not 0 <= float(penalty) < inf:
        raise DisindyError(f"penalty must be a number that is zero or more, not {penalty!r}.")
    return Method(kind, degree, float(penalty))


def _order(given: object, symmetry: Symmetry) -> int:
    jet = jet_of(symmetry)
    if given is None:
        return jet.order if len(jet.independent) == 1 or jet.time is None else 1
    if type(given) is not int or given < 1:
        raise DisindyError(f"time_order must be a whole number, 1 or more, not {given!r}.")
    return given
