"""Keeps what `cache=True` compiles in a user's project with its stubs, so for this process only.

Numba names cached code by its module. Loaded from an earlier process, one model.py's function would
stand in for another's, and would hold the data and helpers from before an edit.
"""

import os
from pathlib import Path
from typing import Any


def keep_private() -> None:
    if _Locator not in _locators():
        _locators().insert(0, _Locator)


class _Locator:
    @staticmethod
    def from_function(function: Any, file: str) -> object:
        import numba

        if (project := getattr(function.__globals__.get("__loader__"), "project", None)) is None:
            return None
        config: Any = numba.config
        folder = project.stubs and str(Path(project.stubs, str(os.getpid())))
        previous, config.CACHE_DIR = config.CACHE_DIR, folder
        try:  # Numba's own first locator is the one that reads this setting.
            return _locators()[1].from_function(function, file)
        finally:
            config.CACHE_DIR = previous


def _locators() -> list[Any]:
    from numba.core.caching import CacheImpl

    return CacheImpl._locator_classes
