"""`fit`: the steps of `discover`, with the search for terms left out."""

from collections.abc import Mapping, Sequence

from ._discovery.fitting.posing import pose
from ._discovery.noise_options import add_noise_options
from ._discovery.options import checked_options
from ._discovery.routing import estimate_written_model
from ._effort import counted_work
from ._features.memory import fall_back_to_cpu
from ._features.threads import only_torch_in_parallel
from ._hints import record_call
from ._results.record import provenance_of
from ._results.result import Result

Names = str | Sequence[str] | None


@record_call
@fall_back_to_cpu
@counted_work()
@only_torch_in_parallel()
def fit(
    data: object,
    equations: str | Sequence[str],
    *,
    inputs: Names = None,
    parameters: Names | Mapping[str, float | None] = None,
    starts: str | Mapping[str, float] | None = None,
    bounds: str | Mapping[str, tuple[float | None, float | None]] | None = None,
    per_run: Names = None,
    initial_values: str | Mapping[str, float | str] | None = None,
    events: object = None,
    random_effects: Names = None,
    noise_model: str | Mapping[str, str] = "auto",
    sigma: str | Mapping[str, float | str] | None = None,
    device: str | None = None,
) -> Result:
    """Estimate the constants of `equations` from `data`, and judge whether the equations hold.

    Every name that is no axis, field or input is a constant. Constants may stand anywhere and be
    shared between equations, which need not be solved for a derivative.

    In a time series, a state with an equation and no column is hidden, and an equation without a
    derivative says what a sensor reads. Equations may hold delays such as ``u(t - tau)``, ``max``,
    ``min`` and ``step``, or else a random force such as ``s*white_noise(t)``.

    Parameters
    ----------
    data
        As for `discover`.
    equations : str or list of str
        Text such as ``"u_t = D*u_xx - V*u/(K + u)"``, with one equation for each field.
    inputs : str or list of str, optional
        Measured quantities that enter the equations and obey none, as ``"F, w"``.
    parameters : str or dict, optional
        Constants with known values, as ``"g = 9.81"``.
    starts : str or dict, optional
        Starting values, as ``"w = 40"``. Constants without one are searched for at all the scales
        that the data suggest.
    bounds : str or dict, optional
        As ``"K > 0, 1 < n < 4"``, or a dict of pairs with None for an open end.
    per_run : str or list of str, optional
        The constants that have an independent value in each run, named ``k[0]``, ``k[1]``, ...
    initial_values : str or dict, optional
        The value of some states just before each run's first row or event, as ``"S = N - 1"``. Each
        is an expression in numbers, constants and inputs. The others are fitted.
    events : table, optional
        A column ``t``, optionally ``run``, and for each state the amount that is added then.
    random_effects : str or list of str, optional
        The constants that vary between runs, log-normally about a population value.
    noise_model, sigma, device
        As for `discover`.

    Returns
    -------
    Result
        Its ``parameters`` and ``intervals`` hold the constants. Its ``warnings`` name those that
        the data cannot separate, and any common term that would clearly help.

    Examples
    --------
    >>> import disindy_nb as dn
    >>> result = dn.fit(dn.examples.burgers(noise=0.01), "u_t + c*u*u_x = nu*u_xx")
    >>> result.verdict, {name: round(value, 3) for name, value in result.parameters.items()}
    ('supported', {'c': 1.0, 'nu': 0.01})
    """
    options = add_noise_options(checked_options(None, None, "weak", device, 0), noise_model, sigma)
    keywords = {
        "inputs": inputs,
        "parameters": parameters,
        "starts": starts,
        "bounds": bounds,
        "per_run": per_run,
        "initial_values": initial_values,
        "events": events,
        "random_effects": random_effects,
    }
    problem, model, statement = pose(data, equations, keywords, options)
    estimate = estimate_written_model(problem, model, statement)
    return Result(estimate, options, provenance_of(problem.observations), None)
