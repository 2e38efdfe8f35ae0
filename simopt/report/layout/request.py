"""What the user asks of one figure."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Request:
    """None leaves a choice to the kind of figure. Without `axes`, a new figure is made."""

    x: str | None = None
    y: str | None = None
    axes: Sequence[Axes] = ()
    in_pyplot: bool = False
