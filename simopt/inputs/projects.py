"""The user's files as real modules, which can be imported and pickled by name.

Two folders may each have a model.py and a helper.py, and a file may be edited between two loads.
So each state of a folder is a `Project` with modules of its own, and where their names clash, the
project that was entered last has them in `sys.modules`.
"""

import atexit
import os
import re
import shutil
import sys
import tempfile
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import lru_cache
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import spec_from_file_location
from itertools import takewhile
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any
from weakref import WeakValueDictionary

from simopt.inputs.installed import is_users_file
from simopt.inputs.numba_cache import keep_private
from simopt.inputs.opened import digest_of, files_read

# Stored digests of code that uses its own `__name__` depend on this prefix.
_FILE_PREFIX = "_simopt_user_"
# The package in which a file's relative imports are found, whatever its folder is called.
PACKAGE = "_simopt_package"
_OUR_NAMES = (_FILE_PREFIX, PACKAGE)
_PICKLERS = ("cloudpickle", "numba.cloudpickle", "joblib.externals.cloudpickle")
_STUBS_PREFIX = "simopt-modules-"
_STUB = """\
import importlib, sys
from simopt.inputs.projects import restored
restored({!r}).enter()
sys.modules.pop(__name__, None)
importlib.import_module(__name__)
"""

_latest: dict[Path, "Project"] = {}
_by_function: WeakValueDictionary[int, "Project"] = WeakValueDictionary()
# The folder of every project, and whether it was simopt that put it on `sys.path`.
_folders: dict[str, bool] = {}


class Project:
    """A folder, and the `top` package above it if it is inside one.

    `files` has the path and the source of each file that a scenario names, by its module's name.
    """

    def __init__(self, folder: Path, top: Path, token: str) -> None:
        self.folder, self.top, self.token = folder, top, token
        self.files: dict[str, tuple[str, str]] = {}
        self.texts: dict[Path, bytes | None] = {}
        self.stubs = ""
        self._read: dict[str, str] = {}
        self._environment: dict[str, str] = {}
        self._shelved: dict[str, ModuleType] = {}
        self._functions: dict[int, object] = {}

    def state(self) -> tuple[Any, ...]:
        """What `restored` needs in another process."""
        return str(self.folder), str(self.top), self.token, self.files, self.stubs, _folders

    def add_file(self, path: Path, source: str) -> str:
        """Make a file importable, and give its name: not its stem, which a library may have."""
        name = _FILE_PREFIX + path.stem
        if self.files.get(name) != (str(path), source):
            self.files[name], self.texts[path] = (str(path), source), _text_of(path)
            _finder.shelve(name)
            self._shelved.pop(name, None)
            self._offer_stubs(anew=True)
        return name

    @contextmanager
    def loading(self) -> Iterator[None]:
        """Note what the top levels of its modules import and read, which they do only once."""
        _finder.path_before = set(sys.path)
        try:
            with files_read() as read:
                yield
        finally:
            _finder.path_before = None
        self._read |= {path: digest for path, digest in read.items() if digest}
        self._environment = self._variables_named()

    def is_outdated(self) -> bool:
        return (
            any(_text_of(path) != text for path, text in self.texts.items())
            or any(digest_of(path) not in (digest, None) for path, digest in self._read.items())
            or self._environment != self._variables_named()
        )

    def _variables_named(self) -> dict[str, str]:
        quoted = {name for text in self.texts.values() for name in _quoted_words(text or b"")}
        return {name: os.environ[name] for name in quoted if name in os.environ}

    def claim(self, function: object) -> None:
        self._functions[id(function)] = function
        _by_function[id(function)] = self
        self.enter()

    def enter(self) -> None:
        """Give this project's modules their names, and let imports find its files first."""
        if _finder.project is not self or _finder.defers:
            _finder.project, _finder.defers = self, False
            if _finder not in sys.meta_path:
                sys.meta_path.insert(sys.meta_path.index(PathFinder), _finder)
            keep_private()
            self._join_path()
            self._offer_stubs(anew=not Path(self.stubs, f"{PACKAGE}.py").exists())
            for name in [name for name in list(sys.modules) if "." not in name]:
                if self._ousts(name):
                    _finder.shelve(name)
            sys.modules.update(self._shelved)
            _finder.owners |= {name: self for name in self._shelved if "." not in name}
            self._shelved = {}
        for name in (PACKAGE, *self.files):
            _pickle_by_value(name)

    def locate(self, name: str) -> ModuleSpec | None:
        """Where this project has a top-level name, unless a library of that name comes first."""
        if name in self.files:
            path = self.files[name][0]
            spec: ModuleSpec = _FileSpec(name, _Loader(name, path, self), origin=path)
            spec.has_location, spec.loader_state = True, self.folder.relative_to(self.top).parts
            return spec
        if name == PACKAGE:
            if (self.top / "__init__.py").is_file():
                return spec_from_file_location(name, self.top / "__init__.py")
            return bare_package(name, [str(self.top)])
        if name in sys.stdlib_module_names or name == "__main__":
            return None
        if (own := PathFinder.find_spec(name, [str(self.folder)])) is None:
            return None
        script = getattr(sys.modules.get("__main__"), "__file__", None) or "script"
        rivals = {"", str(Path.cwd()), str(Path(script).resolve().parent), *_folders}
        ahead = takewhile(lambda entry: entry != str(self.folder), sys.path)
        # As in Python, a bare folder gives way to a library anywhere on the path.
        others = [entry for entry in (ahead if own.origin else sys.path) if entry not in rivals]
        if (usual := PathFinder.find_spec(name, others)) and usual.origin:
            return None
        if own.origin:
            return own
        if (usual := PathFinder.find_spec(name)) and usual.origin:
            holds_code = any((self.folder / name).glob("*.py"))
            return bare_package(name, [str(self.folder / name)]) if holds_code else None
        shared = usual.submodule_search_locations if usual else None
        return bare_package(name, list(dict.fromkeys([str(self.folder / name), *(shared or ())])))

    def _ousts(self, name: str) -> bool:
        """Whether the module that now has this name must make way."""
        if (owner := _finder.owners.get(name)) is self:
            return False
        if name in self._shelved or name in self.files:
            return True
        if owner is not None:
            return owner.folder == self.folder or bool(self.locate(name)) or not owner.locate(name)
        # The user's own import of the same file stays, with whatever they have set in it.
        if not (own := self.locate(name)) or not own.origin:
            return False
        file = getattr(sys.modules[name], "__file__", None)
        if not (file and is_users_file(file)) or Path(file).resolve() == Path(own.origin).resolve():
            return False
        imports = re.compile(rb"(import\w*|from)\b.*\b%s\b" % name.encode())
        return any(imports.search(_text_of(path) or b"") for path in self.top.rglob("*.py"))

    def _join_path(self) -> None:
        """Behind the libraries, and ahead of the other projects."""
        folder = str(self.folder)
        if folder not in sys.path:
            sys.path.append(folder)
            _folders[folder] = True
        if _folders.setdefault(folder, False):
            first = next(i for i, entry in enumerate(sys.path) if _folders.get(entry))
            sys.path.insert(first, sys.path.pop(sys.path.index(folder)))

    def _offer_stubs(self, anew: bool) -> None:
        """A process that the user's code spawns inherits `sys.path`, and nothing else of ours."""
        if anew:
            with suppress(OSError):
                self.stubs = tempfile.mkdtemp(prefix=_STUBS_PREFIX)
                atexit.register(shutil.rmtree, self.stubs, ignore_errors=True)
                for name in (PACKAGE, *self.files):
                    Path(self.stubs, f"{name}.py").write_text(_STUB.format(self.state()), "utf-8")
        if self.stubs:
            sys.path[:] = [entry for entry in sys.path if _STUBS_PREFIX not in str(entry)]
            sys.path.append(self.stubs)


def project_in(folder: Path) -> Project:
    """The folder's project, entered. It is a new one if what it ran or read has changed."""
    project = _latest.get(folder)
    if project is None or project.is_outdated():
        packages = takewhile(lambda up: (up / "__init__.py").is_file(), [folder, *folder.parents])
        project = _latest[folder] = Project(folder, [folder, *packages][-1], uuid.uuid4().hex)
    PathFinder.invalidate_caches()
    project.enter()
    return project


def project_of(function: object) -> Project | None:
    """None unless a scenario has named the function by its file or module."""
    return _by_function.get(id(function))


def enter_project_of(function: object) -> None:
    if project := project_of(function):
        project.enter()
    else:
        _finder.defer()


def project_holding(file: Path) -> Project | None:
    """Of the projects that have `file`, the one nearest to it."""
    holding = [project for project in _latest.values() if file.is_relative_to(project.top)]
    return max(
        holding, key=lambda p: file.is_relative_to(p.folder) * len(p.folder.parts), default=None
    )


def restored(state: tuple[Any, ...]) -> Project:
    folder, top, token, files, stubs, folders = state
    project = _restored(Path(folder), Path(top), token)
    if not project.stubs or files.keys() - project.files.keys():
        project.files, project.stubs = files, stubs
        _finder.project = None  # So that it is entered anew.
    _folders.update(folders)
    return project


_restored = lru_cache(maxsize=32)(Project)


class _Finder(MetaPathFinder):
    """Imports as Python does, but from the entered project first, and notes what is whose."""

    def __init__(self) -> None:
        self.project: Project | None = None
        self.owners: dict[str, Project] = {}
        self.defers = False
        self.path_before: set[str] | None = None  # While a project loads.
        self._added: set[Path] = set()  # What projects have put on the path for their helpers.
        self._displaced: dict[str, ModuleType] = {}

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if (project := self.project) is None:
            return None
        comes_first = path is None and (not self.defers or fullname.startswith(_OUR_NAMES))
        own = project.locate(fullname) if comes_first else None
        if (spec := own or PathFinder.find_spec(fullname, path, target)) is None:
            return None
        place = spec.origin or next(iter(spec.submodule_search_locations or ()), "")
        if self.path_before is not None:
            self._added |= {Path(entry).absolute() for entry in set(sys.path) - self.path_before}
        is_near = any(map(Path(place).is_relative_to, (project.top, *self._added)))
        if own or (is_near and is_users_file(place)):
            if type(spec.loader) is SourceFileLoader:
                spec.loader = _Loader(fullname, place, project)
            if path is None:
                self.owners[fullname] = project
        return spec

    def shelve(self, top: str) -> None:
        """Take a module and its submodules out of `sys.modules`, until their project is entered."""
        names = [name for name in list(sys.modules) if name.partition(".")[0] == top]
        modules = {name: sys.modules.pop(name) for name in names}
        if owner := self.owners.pop(top, None):
            owner._shelved |= modules
        elif not top.startswith(_OUR_NAMES):
            self._displaced |= modules

    def defer(self) -> None:
        """Until a project is entered, let names mean what they do to the user's own script."""
        if self.defers or self.project not in _latest.values():
            return
        self.defers = True
        for name in [name for name in self.owners if not name.startswith(_OUR_NAMES)]:
            usual, file = PathFinder.find_spec(name), getattr(sys.modules.get(name), "__file__", "")
            if name in self._displaced or (usual and usual.origin not in (None, file)):
                self.shelve(name)
        sys.modules.update(self._displaced)
        self._displaced = {}


class _FileSpec(ModuleSpec):
    @property
    def parent(self) -> str:
        return ".".join([PACKAGE, *self.loader_state])


class _Loader(SourceFileLoader):
    def __init__(self, fullname: str, path: str, project: Project) -> None:
        super().__init__(fullname, path)
        self.project = project

    def get_code(self, fullname: str) -> CodeType:
        """Never from a .pyc, which misses an edit made within the same second."""
        source: str | bytes
        if fullname in self.project.files:
            source = self.project.files[fullname][1]
        else:
            source = self.get_data(self.path)
            self.project.texts.setdefault(Path(self.path), source)
        return compile(source, self.path, "exec", dont_inherit=True)

    def __reduce__(self) -> tuple[Any, ...]:
        return SourceFileLoader, (self.name, self.path)


def _pickle_by_value(name: str) -> None:
    """To another process the name may mean nothing, or the file as it was before an edit."""
    import cloudpickle  # noqa: F401

    for pickler in filter(None, map(sys.modules.get, _PICKLERS)):
        if name in sys.modules:
            pickler.register_pickle_by_value(sys.modules[name])


def bare_package(name: str, folders: list[str]) -> ModuleSpec:
    spec = ModuleSpec(name, None, is_package=True)
    spec.submodule_search_locations = folders
    return spec


@lru_cache(maxsize=256)
def _quoted_words(source: bytes) -> set[str]:
    return {word.decode() for word in re.findall(rb"""["'](\w+)(?=["'])""", source)}


def _text_of(path: Path) -> bytes | None:
    with suppress(OSError):
        return path.read_bytes()
    return None


_finder = _Finder()
