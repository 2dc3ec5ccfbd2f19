"""What the plots share. Importing this module does not load Matplotlib."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
else:
    Axes = Figure = Any  # for annotations only


def axes_or_new(ax: Axes | None) -> Axes:
    """Return `ax`, or the axes of a new figure. With no display Matplotlib draws off screen."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def literal(text: str) -> str:
    """Text for a title or a label, escaped so that Matplotlib does not read it as mathematics."""
    return text.replace("$", r"\$")


def shared_legend(ax: Axes, twin: Axes, loc: Any) -> None:
    """Draw one legend for the lines of `ax` and of its second y axis, `twin`."""
    lines = [line for axes in (ax, twin) for line in axes.get_legend_handles_labels()[0]]
    twin.legend(handles=lines, loc=loc, fontsize="small")
