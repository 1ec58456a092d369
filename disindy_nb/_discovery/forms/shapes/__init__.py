"""The functions that the search tries. To add one, write a `Shape` and put it in `SHAPES`."""

from .exponential import ARRHENIUS, EXPONENTIAL, LOGARITHM, LOGISTIC, TANH
from .localised import GAUSSIAN
from .periodic import SINE, STANDING_WAVE
from .powers import BOUNDED, MAGNITUDE, POLE_ABOVE, POLE_BELOW, POWER, SIGN, SOFTENED
from .saturating import ACTIVATION, INHIBITION, REPRESSION
from .shape import Shape

SHAPES: list[Shape] = [
    *(SINE, EXPONENTIAL, ARRHENIUS, LOGARITHM, LOGISTIC, TANH, GAUSSIAN),
    *(POWER, MAGNITUDE, SIGN, ACTIVATION, REPRESSION, INHIBITION),
    *(POLE_BELOW, POLE_ABOVE, SOFTENED, BOUNDED),
]
"""Where two of them give the same law in as many terms, the earlier one writes it."""

OF_DIFFERENCES: list[Shape] = [SINE]
"""Also tried on the difference and the sum of two fields, which gives sin(a) cos(b) too."""

OF_DISTANCES: list[Shape] = [POWER, POLE_BELOW]
"""Also tried on the sum of the squares of two fields, where no rotation was declared."""

OF_COORDINATE_PAIRS: list[Shape] = [STANDING_WAVE]
"""Sources of two coordinates, neither of which the symmetry moves."""
