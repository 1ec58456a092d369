"""The figure of a stochastic law, with one row of evidence for each field."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._results.force_evidence import ForceEvidence, collect_force_evidence
from .._results.result import Result
from .._selection.intervals import NORMAL_QUANTILE
from .canvas import COLOURS, INK, dress, legend, picture

_BIN_COUNT = 40


def plot_forcing(data: object, result: Result) -> Figure:
    """Draw drift and diffusion, and the model's distribution and memory beside the data's."""
    evidence = collect_force_evidence(result._bind_model(data, with_constants=True))
    figure = picture(9.6, 0.2 + 2.3 * len(evidence))
    time = result.symmetry.independent[0].name
    for row, field in zip(figure.subplots(len(evidence), 4, squeeze=False), evidence, strict=True):
        for axes, (values, low, high) in zip(row, (field.drift, field.amplitude), strict=False):
            axes.fill_between(field.grid, low, high, color=COLOURS[0], alpha=0.25, linewidth=0)
            axes.plot(field.grid, values, color=COLOURS[0])
        row[1].set_ylim(0, 1.3 * float(field.amplitude.max()) or 1)
        dress(row[0], field.name, title=f"drift of {field.lhs}, 95% band")
        dress(row[1], field.name, title="diffusion (Itô), 95% band")
        _draw_distributions(row[2], field)
        _draw_autocorrelations(row[3], field, time)
    return figure


def _draw_distributions(axes: Axes, field: ForceEvidence) -> None:
    edges = np.histogram_bin_edges(field.samples, _BIN_COUNT)
    measured, simulated = (
        np.histogram(x, edges)[0] / len(x) / np.diff(edges)
        for x in (field.samples, field.simulated)
    )
    axes.stairs(measured, edges, fill=True, color=INK, alpha=0.4, label="data")
    axes.plot((edges[1:] + edges[:-1]) / 2, simulated, color=COLOURS[0], label="model")
    axes.set_ylim(0, 1.45 * max(measured.max(), simulated.max()))
    dress(axes, field.name, title="distribution")
    legend(axes, loc="upper center", ncols=2, handlelength=1, columnspacing=0.8)


def _draw_autocorrelations(axes: Axes, field: ForceEvidence, time: str) -> None:
    measured, simulated, innovations = field.autocorrelations
    limit = NORMAL_QUANTILE / len(field.samples) ** 0.5  # of white innovations
    axes.axhspan(-limit, limit, color=COLOURS[1], alpha=0.2, linewidth=0)
    axes.plot(field.lags, measured, color=INK, linewidth=3, alpha=0.6, label="data")
    axes.plot(field.lags, simulated, color=COLOURS[0], label="model")
    axes.plot(field.lags[1:], innovations[1:], color=COLOURS[1], linewidth=1, label="innovations")
    dress(axes, f"lag in {time}", title="autocorrelation")
    legend(axes, loc="upper right", handlelength=1)
