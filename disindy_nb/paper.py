"""The baselines and experiments of Hu, Li and Lin (2025).

Their paper is *Governing Equation Discovery from Data Based on Differential Invariants*.
`baseline` runs one of its methods on your own data. `table1` and `table2` derive its invariants.
The other functions generate their data, and return an experiment that shows itself as a table and
that `plot` draws::

    table = dn.paper.table3("kdv", runs=10)
    dn.paper.plot(table)
"""

from ._display.paper_plots import plot
from ._paper.baseline import baseline
from ._paper.forecasts import figure3
from ._paper.invariants import table1, table2
from ._paper.sweeps import success_by_data, success_by_noise, success_by_optimizer
from ._paper.table import table3

__all__ = [
    "baseline",
    "figure3",
    "plot",
    "success_by_data",
    "success_by_noise",
    "success_by_optimizer",
    "table1",
    "table2",
    "table3",
]
