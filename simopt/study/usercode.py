"""Tell the user's own modules from installed ones, and carry them to workers."""

import ast
import site
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from functools import cache
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType

from simopt.errors import InputError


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


def imported_sources(name: str, level: int, importer: str) -> Iterator[bytes]:
    """The user's code that an import statement in the file `importer` would run, less comments.

    It is read from disk, so the answer is the same before and after the statement has run.
    """
    seen: set[Path] = set()
    queue = list(_files(name, level, Path(importer)))
    while queue:
        path = queue.pop(0)
        if path in seen or not is_users_file(str(path)):
            continue
        seen.add(path)
        source = path.read_bytes()
        try:
            tree = ast.parse(source)
        except (SyntaxError, ValueError):
            yield source
            continue
        yield ast.dump(tree).encode()
        for node in ast.walk(tree):
            if isinstance(node, ast.Import):
                queue += [file for alias in node.names for file in _files(alias.name, 0, path)]
            elif isinstance(node, ast.ImportFrom):
                names = [f"{node.module or ''}.{alias.name}" for alias in node.names]
                queue += [file for name in names for file in _files(name, node.level, path)]


def pack(value: object, modules: Iterable[ModuleType]) -> bytes:
    """Pickle `value` together with the user's `modules`, which a worker may not be able to import.

    If one of them cannot travel, they go by name, which serves workers on the same disk.
    """
    import cloudpickle

    registered = cloudpickle.list_registry_pickle_by_value()
    carried = [
        module
        for module in modules
        if sys.modules.get(module.__name__) is module
        and module.__name__ not in registered
        and str(vars(module).get("__file__")).endswith(".py")
    ]
    for module in carried:
        cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(value)
    except Exception as error:
        cause = error
    finally:
        for module in carried:
            cloudpickle.unregister_pickle_by_value(module)
    if carried:
        return pack(value, ())
    raise InputError(
        f"your function cannot be sent to workers ({cause}); create that object inside the "
        "function, or run in this process with workers=1"
    )


def _files(name: str, level: int, importer: Path) -> Iterator[Path]:
    """The file of each package and module along a dotted name."""
    parents = importer.absolute().parents
    folders = (
        [str(parents[min(level, len(parents)) - 1])] if level else [str(parents[0]), *sys.path]
    )
    for part in filter(None, name.split(".")):
        if (spec := PathFinder.find_spec(part, folders)) is None:
            return
        if spec.origin and Path(spec.origin).is_file():
            yield Path(spec.origin)
        folders = (
            [str(Path(folder, part)) for folder in folders]
            if spec.origin is None
            else list(spec.submodule_search_locations or ())
        )


@cache
def _library_roots() -> list[Path]:
    roots = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    roots += [*site.getsitepackages(), str(Path(sys.base_prefix, "DLLs"))]
    # On Windows the prefix itself counts as a site folder, and may be the user's project.
    kept = [Path(root).resolve() for root in roots if root != sys.prefix]
    return [*kept, Path(__file__).resolve().parents[1]]
