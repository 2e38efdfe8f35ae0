"""Telling the user's own files and modules from installed ones."""

import site
import sys
import sysconfig
from functools import cache
from pathlib import Path
from types import ModuleType


@cache
def is_users_file(filename: str) -> bool:
    """False for the standard library, installed packages and simopt itself."""
    if filename.startswith("<"):
        return not filename.startswith("<frozen")
    path = Path(filename).resolve()
    if "site-packages" in path.parts or "dist-packages" in path.parts:
        return False
    return not any(path.is_relative_to(root) for root in _library_roots())


def is_users_module(module: ModuleType | None) -> bool:
    """A module that nobody can import, such as a notebook or a loaded file, is the user's too."""
    if module is None or module.__name__ == "__main__":
        return True
    if filename := vars(module).get("__file__"):
        return is_users_file(filename)
    if folders := list(vars(module).get("__path__", ())):
        return is_users_file(folders[0])
    package = module.__name__.partition(".")[0]
    if package in sys.stdlib_module_names:
        return False
    return package == module.__name__ or is_users_module(sys.modules.get(package))


@cache
def _library_roots() -> list[Path]:
    roots = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    roots += [*site.getsitepackages(), str(Path(sys.base_prefix, "DLLs"))]
    # On Windows the prefix itself counts as a site folder, and may be the user's project.
    kept = [Path(root).resolve() for root in roots if root != sys.prefix]
    return [*kept, Path(__file__).resolve().parents[1]]
