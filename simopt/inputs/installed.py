"""Telling the user's own files from installed ones."""

import site
import sys
import sysconfig
from functools import cache
from pathlib import Path


@cache
def is_users_file(filename: str) -> bool:
    """False for the standard library, installed packages and simopt itself."""
    if filename.startswith("<"):
        return not filename.startswith("<frozen")
    path = Path(filename).resolve()
    if "site-packages" in path.parts or "dist-packages" in path.parts:
        return False
    return not any(path.is_relative_to(root) for root in _library_roots())


@cache
def _library_roots() -> list[Path]:
    roots = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    roots += [*site.getsitepackages(), str(Path(sys.base_prefix, "DLLs"))]
    # On Windows the prefix itself counts as a site folder, and may be the user's project.
    kept = [Path(root).resolve() for root in roots if root != sys.prefix]
    return [*kept, Path(__file__).resolve().parents[1]]
