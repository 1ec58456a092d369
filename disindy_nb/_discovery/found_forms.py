"""What a result keeps of the functions in its terms, beside the terms themselves."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class InnerConstant:
    """A constant with its 95% margin. It stands `within` a function, and in some `terms`."""

    name: str
    within: str
    value: float
    margin: float
    terms: tuple[str, ...]


@dataclass(frozen=True)
class FoundForms:
    """The fitted `constants`, and for each curve its 95% `bands` at evenly spaced points.

    Fitting those leaves the coefficient of each term, by its equation and text, a relative margin
    in `errors`.
    """

    constants: tuple[InnerConstant, ...] = ()
    bands: dict[str, tuple[float, ...]] = field(default_factory=dict)
    errors: dict[tuple[int, str], float] = field(default_factory=dict)
    count: int = 0
    """Of the numbers that were fitted for all of them."""

    @property
    def names(self) -> set[str]:
        return {*(constant.name for constant in self.constants), *self.bands}
