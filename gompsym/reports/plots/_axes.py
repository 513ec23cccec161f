"""What every plot does to its axes."""

from matplotlib.axes import Axes

DATA_COLOUR = "0.25"
LINES = ("-", "--", "-.", ":")
"""Curves differ in their dashes too, for print in black and white."""


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot  # picks a window system, which the commands have no need of

    return pyplot.subplots(layout="constrained")[1]


def literal(text: str) -> str:
    """Keep matplotlib from reading a user's name as mathematics, or as a label to hide."""
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def finish(ax: Axes, x: str, y: str) -> Axes:
    ax.set(xlabel=literal(x), ylabel=literal(y))
    ax.spines[["top", "right"]].set_visible(False)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False, fontsize="small")
    return ax


def limit_height(ax: Axes, height: float) -> None:
    """Start at 0, and cut off a pole so that it does not flatten everything else."""
    top = ax.get_ylim()[1]
    ax.set_ylim(0, min(top, height) if height > 0 else top)
