"""`dn.fit` and `dn.compare` on the measured pendulums of Kaheman et al. (2022).

DISINDY_PUBLIC_DATA=folder python -m benchmarks.pendulums
"""

import time

import disindy_nb as dn

from .public import path_of
from .scoring import header, row

DOUBLE = [
    "a_tt + A*(b_tt*cos(a - b) + b_t^2*sin(a - b)) = B*sin(a)",
    "b_tt + C*(a_tt*cos(a - b) - a_t^2*sin(a - b)) = D*sin(b)",
]
REFERENCE = {"A": 0.4913, "B": 58.96, "C": 0.8824, "D": 50.11}  # from its authors' parameters
SINGLE = {  # the angle is taken from upright
    "linear": "theta_tt = k*(theta - pi) - c*theta_t",
    "cubic": "theta_tt = k*(theta - pi) + m*(theta - pi)^3 - c*theta_t",
    "sine": "theta_tt = k*sin(theta) - c*theta_t",
}


def main() -> None:
    data, fit = dn.load(path_of("double_pendulum.csv")), dn.fit
    start = time.process_time()
    result = fit(data, DOUBLE)
    print(f"{result.verdict}, in {time.process_time() - start:.2f} s after the imports")
    header("Constant", "Reference", "Fitted", "95% interval")
    for name, value in REFERENCE.items():
        span = "{:.4g} to {:.4g}".format(*result.intervals[name])
        row(name, value, f"{result.parameters[name]:.4g}", span)
    data = dn.load(path_of("pendulum.csv"))
    table = dn.compare({name: fit(data, law) for name, law in SINGLE.items()}, data)
    header("Law", "Conclusion", "Constants", "Residual")
    for own in table.itertuples():
        row(own.Index, own.conclusion, own.constants, f"{own.residual:.3%}")


if __name__ == "__main__":
    main()
