"""What the integrators are given and what they give back."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import IntEnum

import numpy as np
import torch

from .system import Array


class Fate(IntEnum):
    """How a member's integration ended."""

    FINISHED = 0
    BLEW_UP = 1
    ILL_POSED = 2
    UNRESOLVED = 3
    STALLED = 4


@dataclass(frozen=True)
class Integration:
    """How hard to try.

    A member stalls if it would need over `patience` more steps. A `quick` integration allows
    larger errors, and stays on the data's grid. Inputs that vary in time set a `longest_step`, and
    those that are not periodic rule out `fourier` modes.
    """

    device: torch.device
    patience: int = 100_000
    quick: bool = False
    longest_step: float = np.inf
    fourier: bool = True
    report: Callable[[float], None] = lambda fraction: None

    def share(self, place: int, count: int) -> "Integration":
        """The settings for one of `count` equal parts of the work."""
        return replace(self, report=lambda fraction: self.report((place + fraction) / count))


@dataclass(frozen=True, eq=False)
class ForecastGrid:
    """Where to integrate. `times` count from `origin`, the first time of the data."""

    origin: float
    times: Array
    axes: tuple[Array, ...]
    periodic: tuple[bool, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis) for axis in self.axes)


@dataclass(eq=False)
class Outcome:
    """Fields by (member, field, time, space...), NaN after the time that a member `reached`."""

    values: Array
    reached: Array
    fates: Array
    methods: list[str] = field(default_factory=list)

    @classmethod
    def starting_at(cls, fields: Array, count: int) -> "Outcome":
        values = np.full((*fields.shape[:2], count, *fields.shape[2:]), np.nan)
        values[:, :, 0] = fields
        return cls(values, np.zeros(len(fields)), np.full(len(fields), Fate.FINISHED))

    def take(self, members: Array, other: "Outcome") -> None:
        """Let `other` replace what is known of some members."""
        self.values[members], self.reached[members] = other.values, other.reached
        self.fates[members] = other.fates
        self.note(*other.methods)

    def note(self, *methods: str) -> None:
        self.methods = list(dict.fromkeys([*self.methods, *methods]))
