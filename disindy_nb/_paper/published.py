"""Tables 1 to 3 of Hu, Li and Lin (2025), as printed. Nothing is computed from them."""

from typing import NamedTuple


class Published(NamedTuple):
    """The success rate, and the RMSE over the successful runs and over all."""

    success: float
    rmse_successful: str
    rmse_all: str


_DERIVATIVES = ("u_x", "u_xx", "u_xxx", "u_xxxx")
TABLE_1_INVARIANTS = (
    ("t", "x", "u", "u_t", *_DERIVATIVES),
    ("t", "u", "u_t", *_DERIVATIVES),
    ("u", "u_t", *_DERIVATIVES),
    ("u_t + u*u_x", *_DERIVATIVES),
)
TABLE_2_INVARIANTS = {
    **dict.fromkeys(("KdV", "KS", "Burgers"), TABLE_1_INVARIANTS[-1]),
    "nKdV": ("exp(-t/t0)*u_t + u*u_x", *_DERIVATIVES),
}

_FAILED = Published(0.0, "none", "1.00 ± 0.00")

PUBLISHED = {
    ("KdV", "SINDy"): Published(0.72, "(2.24 ± 0.51)e-1", "(4.42 ± 3.51)e-1"),
    ("KdV", "EquivSINDy-r λ=0.001"): Published(0.72, "(2.23 ± 0.51)e-1", "(4.41 ± 3.51)e-1"),
    ("KdV", "EquivSINDy-r λ=0.01"): Published(0.74, "(2.18 ± 0.50)e-1", "(9.28 ± 14.01)e-2"),
    ("KdV", "EquivSINDy-r λ=0.1"): Published(0.82, "(1.66 ± 0.37)e-1", "(3.16 ± 3.22)e-1"),
    ("KdV", "DI-SINDy"): Published(1.0, "(2.71 ± 2.44)e-2", "(2.71 ± 2.44)e-2"),
    ("KS", "SINDy"): _FAILED,
    ("KS", "EquivSINDy-r λ=0.001"): _FAILED,
    ("KS", "EquivSINDy-r λ=0.01"): _FAILED,
    ("KS", "EquivSINDy-r λ=0.1"): _FAILED,
    ("KS", "DI-SINDy"): Published(1.0, "(6.18 ± 0.37)e-2", "(6.18 ± 0.37)e-2"),
    ("Burgers", "SINDy"): Published(0.04, "(2.11 ± 0.14)e-2", "(1.52 ± 2.34)e-1"),
    ("Burgers", "EquivSINDy-r λ=0.001"): Published(0.16, "(2.59 ± 0.42)e-2", "(1.86 ± 4.12)e-1"),
    ("Burgers", "EquivSINDy-r λ=0.01"): Published(0.68, "(8.06 ± 3.38)e-3", "(9.78 ± 38.08)e-2"),
    ("Burgers", "EquivSINDy-r λ=0.1"): Published(0.78, "(9.68 ± 3.89)e-4", "(7.03 ± 35.62)e-2"),
    ("Burgers", "DI-SINDy"): Published(0.98, "(2.66 ± 1.32)e-4", "(4.02 ± 9.62)e-4"),
    ("nKdV", "SINDy"): Published(0.20, "(3.77 ± 0.14)e-1", "(8.75 ± 2.49)e-1"),
    ("nKdV", "EquivSINDy-r λ=0.001"): Published(0.20, "(3.76 ± 0.14)e-1", "(8.75 ± 2.50)e-1"),
    ("nKdV", "EquivSINDy-r λ=0.01"): Published(0.22, "(3.62 ± 0.13)e-1", "(8.60 ± 2.64)e-1"),
    ("nKdV", "EquivSINDy-r λ=0.1"): Published(0.44, "(2.70 ± 0.19)e-1", "(6.79 ± 3.63)e-1"),
    ("nKdV", "DI-SINDy"): Published(1.0, "(5.05 ± 3.84)e-2", "(5.05 ± 3.84)e-2"),
}
