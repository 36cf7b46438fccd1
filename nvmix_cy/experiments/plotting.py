"""One look for all figures. Lines differ in dashes and markers too, so that they work in grey."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

_STYLES = (
    ("#000000", "-", "o"),
    ("#0072b2", "--", "s"),
    ("#d55e00", "-.", "^"),
    ("#009e73", ":", "D"),
    ("#b8629a", (0, (5, 1, 1, 1, 1, 1)), "v"),
    ("#777777", (0, (8, 3)), "x"),
)


def style(index: int, **changes: Any) -> dict[str, Any]:
    """The keywords of `Axes.plot` for a panel's index-th line."""
    color, dashes, marker = _STYLES[index % len(_STYLES)]
    look = {"color": color, "linestyle": dashes, "marker": marker}
    return look | {"markersize": 4.5, "linewidth": 1.3} | changes


def panels(title: str, count: int, n_columns: int = 2) -> tuple[Figure, list[Axes]]:
    """A titled grid of axes. It bypasses pyplot, so it needs no display and holds no state."""
    n_columns = min(count, n_columns)
    n_rows = -(-count // n_columns)
    figure = Figure(figsize=(max(9.6, 3.6 * n_columns), 0.4 + 3.6 * n_rows), layout="constrained")
    figure.suptitle(title)
    axes = [figure.add_subplot(n_rows, n_columns, i + 1) for i in range(count)]
    for ax in axes:
        ax.grid(color="0.92")
        ax.set_axisbelow(True)
    return figure, axes
