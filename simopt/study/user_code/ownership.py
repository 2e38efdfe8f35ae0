"""The user's own modules: those that a function imports, and those edited since their import."""

import ast
import sys
from collections.abc import Iterator
from importlib.machinery import PathFinder, SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from simopt.inputs.installed import is_users_file
from simopt.inputs.opened import digest_of
from simopt.inputs.projects import PACKAGE, Project, project_holding

_first_seen: dict[int, tuple[object, str | None]] = {}


class Source(NamedTuple):
    """A module's file as it was read. A package without an __init__.py has no text."""

    path: str
    text: bytes | None


def edited_since_import() -> list[str]:
    """The files of the user's modules that have changed since an earlier call saw them loaded."""
    edited = []
    for module in list(sys.modules.values()):
        spec = vars(module).get("__spec__") if type(module) is ModuleType else None
        # A project's modules have another loader, and are run anew when they change.
        if spec and type(spec.loader) is SourceFileLoader and is_users_file(spec.origin):
            digest = digest_of(spec.origin)
            # A reload makes a new spec.
            if digest not in (None, _first_seen.setdefault(id(spec), (spec, digest))[1]):
                edited.append(spec.origin)
    return edited


def imported_sources(
    names: list[str], level: int, importer: str, package: str
) -> dict[str, Source]:
    """The user's modules that importing `names` would run, in the file `importer` of `package`.

    They are read from disk, so the answer is the same before and after the import.
    """
    found: dict[str, Source] = {}
    queue = list(_modules(names, level, Path(importer), package))
    while queue:
        name, path = queue.pop(0)
        if name in found or not is_users_file(str(path)):
            continue
        found[name] = Source(str(path), text := None if path.is_dir() else path.read_bytes())
        home = name if path.stem == "__init__" else name.rpartition(".")[0]
        for node in ast.walk(_parsed(text or b"") or ast.Pass()):
            if isinstance(node, ast.Import):
                queue += _modules([alias.name for alias in node.names], 0, path, home)
            elif isinstance(node, ast.ImportFrom):
                members = [f"{node.module or ''}.{alias.name}" for alias in node.names]
                queue += _modules(members, node.level, path, home)
    return found


def as_in(project: Project, sources: dict[str, Source]) -> dict[str, Source]:
    """`sources`, but the project's own file wherever another folder's has taken its name."""
    importer, found = project.folder / "model.py", dict(sources)
    for wanted in sources:
        for name, path in _modules([wanted], 0, importer, "", project):
            if (
                name == wanted
                and path.is_relative_to(project.top)
                and str(path) != found[name].path
            ):
                found[name] = Source(str(path), None if path.is_dir() else path.read_bytes())
    return found


def without_comments(text: bytes) -> bytes:
    return ast.dump(tree).encode() if (tree := _parsed(text)) else text


def _parsed(text: bytes) -> ast.Module | None:
    try:
        return ast.parse(text)
    except (SyntaxError, ValueError):
        return None


def _modules(
    names: list[str], level: int, importer: Path, package: str, project: Project | None = None
) -> Iterator[tuple[str, Path]]:
    """The full name, and the file or bare folder, of each module along each dotted name."""
    packages = package.split(".") if package else []
    parents = importer.absolute().parents
    climb = 0 if packages[:1] == [PACKAGE] else len(packages)
    root = str(parents[min(climb, len(parents) - 1)])
    project = project or project_holding(importer)
    for name in names:
        folders = [root] if level else [*sys.path, root]
        parts = packages[: len(packages) + 1 - level] if level else []
        parts += filter(None, name.split("."))
        for depth, part in enumerate(parts, start=1):
            asks = depth == 1 and (part == PACKAGE or not level)
            own = project.locate(part) if project and asks else None
            if (spec := own or PathFinder.find_spec(part, folders)) is None:
                break
            if spec.origin is None and not own:
                folders = [str(Path(f, part)) for f in folders if Path(f, part).is_dir()]
            else:
                folders = list(spec.submodule_search_locations or ())
            for place in [spec.origin] if spec.origin else folders[:1]:
                if Path(place).exists():
                    yield ".".join(parts[:depth]), Path(place).absolute()
