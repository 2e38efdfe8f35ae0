"""An axis's scale, limits and ticks, chosen from the values it has to show."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from simopt.report.layout.lettering import TICK_SIZE, scientific, width

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

_LOG_FROM_RATIO = 20
# Matplotlib's transforms overflow on values nearer the ends of a float's range.
TINY, HUGE = 1e-150, 1e60


def fit_axis(ax: Axes, which: str, values: Iterable[Any], scale: str | None = None) -> None:
    """Fit axis "x" or "y" to `values`, which are arrays. With no scale: log over decades.

    A log axis that must show zero or less gets a linear stretch around a tick marked 0.
    """
    flat = np.concatenate([np.empty(0), *map(np.ravel, values)])
    finite = np.clip(flat[np.isfinite(flat)], -HUGE, HUGE)
    sizes = np.maximum(np.abs(finite[finite != 0]), TINY)
    if scale is None:
        is_wide = len(sizes) and sizes.max() >= _LOG_FROM_RATIO * sizes.min()
        scale = "log" if is_wide and finite.min() >= 0 else "linear"
    if scale == "linear" or not len(sizes):
        _linear(ax, which, finite)
    elif finite.min() >= TINY:
        _log(ax, which, finite.min(), finite.max())
    else:
        _log_with_zero(ax, which, finite, sizes)


def _label_ticks(axis: Axis, plain: bool, zero: str = "0") -> None:
    """Write ticks as 0.01 and 500 if `plain`, and otherwise as powers of ten."""
    from matplotlib import rcParams, ticker

    def written(value: float, _: int | None = None) -> str:
        if value == 0:
            return zero
        return f"{value:,.10g}".replace("-", "−") if plain else scientific(value)

    has_superscripts = rcParams["font.family"] == ["sans-serif"] and (
        rcParams["font.sans-serif"][0] == "DejaVu Sans" and not rcParams["text.usetex"]
    )
    if plain or has_superscripts:
        axis.set_major_formatter(ticker.FuncFormatter(written))
    else:
        axis.set_major_formatter(ticker.LogFormatterSciNotation(minor_thresholds=(np.inf, np.inf)))
    axis.set_minor_locator(ticker.NullLocator())


def has_room(ax: Axes, ticks: Sequence[float], texts: Sequence[str], inches: float) -> bool:
    """Whether `texts` at these rising `ticks` stay apart on an x axis that is `inches` long."""
    left, right, *spots = ax.xaxis.get_transform().transform([*ax.get_xlim(), *ticks])
    halves = np.array([width(text, TICK_SIZE) / 2 + 0.025 for text in texts])
    return bool((np.diff(spots) / (right - left) * inches >= halves[1:] + halves[:-1]).all())


def thin_ticks(ax: Axes, inches: float) -> None:
    """Keep every second or third number on an x axis that is too short for them all."""
    left, right = ax.get_xlim()
    ticks = [tick for tick in ax.get_xticks() if left <= tick <= right]
    texts = ax.xaxis.get_major_formatter().format_ticks(ticks)
    # Of a power of ten in math text, only the digits and signs take room.
    texts = [re.sub(r"[^-\d]", "", text) if text.startswith("$") else text for text in texts]
    for step in range(1, len(ticks)):
        kept = slice(ticks.index(0) % step if 0 in ticks else 0, None, step)
        if has_room(ax, ticks[kept], texts[kept], inches):
            if step > 1:
                ax.set_xticks(ticks[kept])
            return


def tick_log(axis: Axis, low: float, high: float) -> None:
    """Tick a log axis at decades, or at 1, 2 and 5 where it spans few."""
    from matplotlib.ticker import LogLocator

    decades = math.log10(high) - math.log10(low)
    subs = (1.0, 2.0, 5.0) if decades < 1.7 else (1.0, 3.0) if decades < 2.4 else (1.0,)
    axis.set_major_locator(LogLocator(subs=subs, numticks=8))
    _label_ticks(axis, plain=decades < 4 and low > 1e-4 and high < 1e5)


def _linear(ax: Axes, which: str, values: np.ndarray) -> None:
    from matplotlib.ticker import FuncFormatter, MaxNLocator

    low, high = (values.min(), values.max()) if len(values) else (0.0, 0.0)
    is_flat = high - low <= 1e-12 * abs(high)
    pad = 0.05 * ((abs(high) or 1) if is_flat else high - low)
    ax.set(**{f"{which}lim": (low - pad, high + pad)})
    axis = getattr(ax, f"{which}axis")
    if low == high == 0:
        axis.set_ticks([0] if len(values) else [])
        return
    axis.set_major_locator(MaxNLocator(5 if which == "x" else 6, steps=[1, 2, 5, 10]))
    size = max(abs(low), abs(high))
    digits = 2 + math.ceil(math.log10(max(size / pad, 1)))
    if 1e-3 <= size < 1e6:
        step = 10.0 ** (math.floor(math.log10(pad)) - 2)
        axis.set_major_formatter(
            FuncFormatter(lambda v, _: f"{round(v / step) * step:,.14g}".replace("-", "−"))
        )
    else:
        axis.set_major_formatter(FuncFormatter(lambda v, _: scientific(v, digits)))


def _log(ax: Axes, which: str, low: float, high: float) -> None:
    decades = math.log10(high) - math.log10(low)
    # Wide enough to hold two ticks.
    pad = 10 ** max(0.04 * decades, (0.8 - decades) / 2)
    ax.set(**{f"{which}lim": (low / pad, high * pad)})
    ax.set(**{f"{which}scale": "log"})
    tick_log(getattr(ax, f"{which}axis"), low / pad, high * pad)


def _log_with_zero(ax: Axes, which: str, values: np.ndarray, sizes: np.ndarray) -> None:
    first, last = math.floor(math.log10(sizes.min())), math.ceil(math.log10(sizes.max()))
    sides = int(values.min() < 0) + int(values.max() > 0)
    stride = max(math.ceil(sides * (last - first) / 6), 1)
    first = first // stride * stride
    threshold = 10.0**first
    ax.set(**{f"{which}lim": (0, threshold)})
    getattr(ax, f"set_{which}scale")("symlog", linthresh=threshold, linscale=0.7 * stride)
    axis = getattr(ax, f"{which}axis")
    powers = [10.0**exponent for exponent in range(first, last + 1, stride)]
    axis.set_ticks([*(-power for power in reversed(powers)), 0, *powers])
    hides_values = ((values != 0) & (np.abs(values) < threshold)).any()
    _label_ticks(axis, plain=first >= -3 and last <= 4, zero="≈0" if hides_values else "0")
    transform = axis.get_transform()
    low, high = transform.transform([min(values.min(), 0), max(values.max(), threshold)])
    pad = 0.04 * (high - low)
    ax.set(**{f"{which}lim": tuple(transform.inverted().transform([low - pad, high + pad]))})
