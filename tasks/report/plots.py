"""The look that all plots share."""

import io
from collections.abc import Sequence

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#6B6B6B", "#C9B800")

matplotlib.rcParams.update(
    {
        "axes.axisbelow": True,
        "axes.grid": True,
        "axes.prop_cycle": cycler(color=COLOURS),
        "axes.spines.right": False,
        "axes.spines.top": False,
        "axes.titlelocation": "left",
        "axes.titlesize": 11,
        "font.size": 10,
        "grid.color": "#E4E7EB",
        "legend.frameon": False,
        "svg.hashsalt": "gridmorrow",  # the same plot gives the same bytes
        "text.parse_math": False,  # a dollar sign in a name or unit stays text
    }
)


def new_figure(rows: int = 1, columns: int = 1) -> tuple[Figure, list[Axes]]:
    """A figure narrow enough to read on a phone, and its axes row by row."""
    figure = Figure(figsize=(5.8, 1.1 + 2.1 * rows), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def add_legend(figure: Figure) -> None:
    """One legend beneath all the axes, with each label once."""
    handles = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(handles.values(), handles.keys(), loc="outside lower center", ncols=3)


def label_hours(axes: Axes, clock_hours: Sequence[int]) -> None:
    """Label an axis on which the day's n-th real step, which lies in `clock_hours[n]`, runs from n
    to n + 1."""
    hours = list(clock_hours)
    per_hour = max(map(hours.count, hours[-1:]), default=1)
    # A re-plan may begin within an hour, whose start is then off the axis.
    ticks = [
        hours.index(h) for h in dict.fromkeys(hours) if h % 3 == 0 and hours.count(h) >= per_hour
    ]
    axes.set_xticks(ticks, [f"{clock_hours[index]:02d}:00" for index in ticks])
    axes.set_xlim(0, len(clock_hours))


def render(figure: Figure, image_format: str) -> bytes:
    buffer = io.BytesIO()
    metadata = {"Date": None} if image_format == "svg" else None
    figure.savefig(buffer, format=image_format, dpi=130, metadata=metadata)
    figure.set_layout_engine("none")  # the next format reuses this layout, which is half the work
    return buffer.getvalue()
