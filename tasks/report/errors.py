"""Past forecast errors beside the distributions fitted to them."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from ...models.series.time_grid import Floats
from ...models.uncertainty.families import fit_families, informative_errors
from .plots import add_legend, new_figure

_FAMILY_LABELS = {"tls": "t location-scale", "normal": "normal", "logistic": "logistic"}


def error_fit_figure(errors: Mapping[str, Floats], unit: str = "kW") -> Figure:
    """A panel for each series: its errors (forecast minus actual) and three fitted densities."""
    figure, panels = new_figure(rows=len(errors))
    for axes, (name, all_errors) in zip(panels, errors.items(), strict=True):
        sample = informative_errors(all_errors)
        axes.set(title=f"{name}: {len(sample):,} hours", ylabel="density")
        if not (fits := fit_families(sample)):
            continue
        lowest, highest = np.quantile(sample, [0.002, 0.998])
        edges = np.linspace(lowest, highest, 51)
        density = np.histogram(sample, edges)[0] / (len(sample) * np.diff(edges))
        axes.stairs(density, edges, fill=True, color="#CBD2D9", label="errors")
        points = np.linspace(lowest, highest, 300)
        for family, fit in fits.items():
            axes.plot(points, fit.pdf(points), label=_FAMILY_LABELS[family])
    panels[-1].set_xlabel(f"forecast minus actual, {unit}")
    add_legend(figure)
    return figure
