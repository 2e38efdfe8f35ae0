"""Saving figures as a publisher wants them. Importing this imports Matplotlib."""

from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure

# Publishers refuse Type 3 fonts, which are the default. A fixed salt makes SVG repeat its bytes.
SETTINGS: dict[Any, Any] = {"pdf.fonttype": 42, "svg.hashsalt": "simopt"}


class PaperFigure(Figure):
    """A figure that has those settings when the user saves it, and leaves theirs as they were."""

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        with rc_context(SETTINGS):
            super().savefig(*args, **kwargs)
