"""A fit as a figure: the data and the drift above, the whitened residuals below."""

from typing import TYPE_CHECKING, Any

import numpy as np

from blue_sym.emit.figures import new_figure
from blue_sym.errors import InputError

if TYPE_CHECKING:
    from blue_sym.sampled.fit.result import Fit

_GRID = 4000
_MANY = 5000  # points, above which they are drawn as pixels to keep a PDF or SVG small


def figure_of(fit: "Fit", time_label: str, value_label: str) -> Any:
    figure = new_figure(9, 6)
    above, below = figure.subplots(2, sharex=True, height_ratios=[2, 1])
    dots = {
        "linestyle": "none", "marker": ".", "color": "0.35", "markeredgewidth": 0,
        "markersize": float(np.clip(150 / np.sqrt(fit.n), 1, 8)), "rasterized": fit.n > _MANY,
    }  # fmt: skip
    above.plot(fit.times, fit.values, label="data", **dots)
    grid = np.linspace(fit.times[0], fit.times[-1], _GRID)
    try:
        fitted, margin = fit.band(grid)
    except InputError:  # the drift has no value somewhere between the observations
        grid = fit.times[:: max(fit.n // _GRID, 1)]
        fitted, margin = fit.band(grid)
    above.plot(grid, fitted, color="C3", linewidth=1.2, label="fitted drift")
    above.fill_between(
        grid, fitted - margin, fitted + margin, color="C3", alpha=0.2, linewidth=0,
        label=f"{100 * fit.level:g}% band of the drift",
    )  # fmt: skip
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    above.set_ylabel(value_label, parse_math=False)

    below.plot(fit.times, fit.residuals, **dots)
    for height in (-2, 0, 2):
        below.axhline(height, color="C3", linewidth=0.8, linestyle="--" if height else "-")
    below.set_xlabel(time_label, parse_math=False)
    below.set_ylabel("whitened residuals")
    return figure
