"""One colour scale for all the panels of a sheet."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from simopt.report.layout.lettering import LABEL_SIZE, TICK_SIZE, number, without_tex, wrap
from simopt.report.layout.scales import HUGE, TINY, tick_log
from simopt.report.layout.sheet import Sheet

if TYPE_CHECKING:
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize


def color_scale(values: np.ndarray) -> Normalize:
    """Logarithmic where the finite values span decades; zeros then take the lowest colour."""
    from matplotlib.colors import LogNorm, Normalize

    finite = np.clip(values[np.isfinite(values)], -HUGE, HUGE)
    if not len(finite):
        return Normalize(0, 1)
    low, high, positive = finite.min(), finite.max(), finite[finite > TINY]
    if low >= 0 and len(positive) and high >= 20 * positive.min():
        return LogNorm(positive.min() / (1 if low > TINY else 10), high, clip=True)
    pad = 0 if low < high else abs(high) / 10 or 1
    return Normalize(low - pad, high + pad)


def add_colorbar(sheet: Sheet, colored: ScalarMappable, label: str) -> None:
    """Put the scale to the right of the first row of panels."""
    from matplotlib.colors import LogNorm
    from matplotlib.ticker import FuncFormatter, MaxNLocator

    h, ax = sheet.panel_size[1], sheet.axes[sheet.columns - 1]
    bar = sheet.figure.colorbar(colored, ax=ax, aspect=h / 0.12, pad=0.02)
    if isinstance(colored.norm, LogNorm):
        tick_log(bar.ax.yaxis, *bar.ax.get_ylim())
    else:
        bar.ax.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        bar.ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: number(value)))
    bar.ax.tick_params(labelsize=TICK_SIZE, length=2, pad=2)
    bar.ax.spines[:].set_visible(False)
    bar.set_label(wrap(label, LABEL_SIZE, h), size=LABEL_SIZE)
    without_tex(bar.ax)
