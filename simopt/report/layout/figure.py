"""A new figure, as a publisher wants it. Importing this imports Matplotlib."""

from collections.abc import Callable
from typing import Any

from matplotlib import rc_context
from matplotlib.animation import FuncAnimation
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.legend import Legend

from simopt.report.layout.lettering import TICK_SIZE

# Publishers refuse Type 3 fonts, which are the default. A fixed salt makes SVG repeat its bytes.
SETTINGS: dict[Any, Any] = {"pdf.fonttype": 42, "svg.hashsalt": "simopt"}


class PaperFigure(Figure):
    """A figure that has those settings when it is saved, and leaves the user's as they were."""

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        with rc_context(SETTINGS):
            super().savefig(*args, **kwargs)


class PanelAxes(Axes):
    """Axes whose legend is the one that all the panels share."""

    def get_legend(self) -> Legend | None:
        return super().get_legend() or next(iter(self.figure.legends), None)


class Film(FuncAnimation):
    """An animation that plays in a notebook as it is."""

    def __init__(self, figure: Figure, frames: list[Callable[[], Any]]) -> None:
        # Laid out once, so that the panels stand still.
        figure.draw_without_rendering()
        figure.set_layout_engine("none")
        super().__init__(figure, lambda show: show(), frames, interval=100)

    def _repr_html_(self) -> str:
        return self.to_jshtml()


def new_panels(count: int, rows: int, columns: int, in_pyplot: bool) -> list[Axes]:
    """The Axes of a new figure. Only pyplot's figures show in a notebook, and in plt.show()."""
    layout = ConstrainedLayoutEngine(w_pad=0.05, h_pad=0.05, wspace=0, hspace=0)
    if in_pyplot:
        from matplotlib import pyplot

        figure = pyplot.figure(FigureClass=PaperFigure, layout=layout)
    else:
        figure = PaperFigure(layout=layout)
    grid = figure.add_gridspec(rows, columns)
    axes = [figure.add_subplot(grid[i], axes_class=PanelAxes) for i in range(count)]
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
        ax.tick_params(labelsize=TICK_SIZE, length=3, pad=2)
        ax.grid(color="#e6e6e6", linewidth=0.6)
        ax.set_axisbelow(True)
    return axes
