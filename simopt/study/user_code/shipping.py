"""Carrying a scenario to a worker with the user's modules, which the worker may not have."""

import importlib
import io
import pickle
import sys
import threading
import uuid
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from importlib.abc import MetaPathFinder, SourceLoader
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import spec_from_file_location
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

from simopt.errors import InputError
from simopt.inputs.projects import PACKAGE, Project, bare_package, project_of, restored
from simopt.study.user_code.ownership import Source, as_in

_THIS_PROCESS = uuid.uuid4()
_unpacking = threading.Lock()
_stand_ins: dict[str, ModuleType | None] = {}


@dataclass
class Cargo:
    """Modules that are loaded already, and the sources of those imported inside a function.

    A function that Numba has overloaded loses its overload when it is copied.
    """

    modules: set[ModuleType] = field(default_factory=set)
    sources: dict[str, Source] = field(default_factory=dict)
    has_overloads: bool = False


def pack(value: object, cargo: Cargo) -> bytes:
    """If one of the modules cannot travel, they go by name, which serves workers on this disk."""
    for modules in (cargo.modules, set()):
        try:
            pickled, projects = _Packer(modules).pickled(value)
            break
        except Exception as error:
            if not modules:
                raise InputError(
                    f"your function cannot be sent to workers ({error}); create that object inside "
                    "the function, or run in this process with workers=1"
                ) from None
    # The objective's project is met first, and is entered last.
    projects, sources = projects[::-1], cargo.sources
    for project in projects:
        sources = as_in(project, sources)
    return pickle.dumps((_THIS_PROCESS, [p.state() for p in projects], sources, pickled))


def unpack(packed: bytes) -> Any:
    sender, states, sources, pickled = pickle.loads(packed)
    reader = pickle.Unpickler(io.BytesIO(pickled))
    if sender == _THIS_PROCESS:  # A Dask worker may be a thread of the user's own process.
        return reader.load()
    with _unpacking:
        for name in list(_stand_ins):
            _stand_down(name)
        for state in states:
            restored(state).enter()
        _finder.offer(sources)
        value = reader.load()
        for name, (members, others) in reader.load().items():
            if name not in sources:
                _stand_in(name, members, others)
    return value


class _Packer(cloudpickle.Pickler):
    """Pickles the user's modules by value, and notes the projects and the members that it meets."""

    def __init__(self, modules: set[ModuleType]) -> None:
        self._file = io.BytesIO()
        super().__init__(self._file)
        self._names = {m.__name__ for m in modules if str(vars(m).get("__file__")).endswith(".py")}
        self._carried: list[ModuleType] = []
        self._projects: list[Project] = []
        self._members: dict[ModuleType, dict[str, object]] = {}

    def pickled(self, value: object) -> tuple[bytes, list[Project]]:
        try:
            self._carry()
            self.dump(value)
            self.dump({m.__name__: (dict(own), set(vars(m))) for m, own in self._members.items()})
        finally:
            for module in self._carried:
                cloudpickle.unregister_pickle_by_value(module)
        return self._file.getvalue(), self._projects

    def reducer_override(self, value: Any) -> Any:
        if (project := project_of(value)) and project not in self._projects:
            self._projects.append(project)
            project.enter()
            self._carry()
        reduced = super().reducer_override(value)
        if reduced is not NotImplemented and isinstance(value, FunctionType | type):
            module, name = sys.modules.get(value.__module__), value.__qualname__
            if module and module.__name__ != "__main__" and vars(module).get(name) is value:
                self._members.setdefault(module, {})[name] = value
        elif self._goes_by_name(value):
            raise pickle.PicklingError(f"{value.__reduce_ex__(4)} cannot be copied")
        return reduced

    def _goes_by_name(self, value: Any) -> bool:
        """For such a part a worker would run the file again, and perhaps make other data."""
        with suppress(Exception):
            named = any(value.__module__ in project.files for project in self._projects)
            return named and isinstance(value.__reduce_ex__(4), str)
        return False

    def _carry(self) -> None:
        for name in self._names - cloudpickle.list_registry_pickle_by_value():
            if module := sys.modules.get(name):
                cloudpickle.register_pickle_by_value(module)
                self._carried.append(module)


def _stand_in(name: str, members: dict[str, object], others: set[str]) -> None:
    """Let copied functions be found under their module's name, as `multiprocessing` demands.

    Asking for any of the module's `others` imports it after all.
    """
    module = ModuleType(name)

    def fall_back(attribute: str) -> Any:
        if attribute not in others - {"__file__", "__cached__", "__builtins__"}:
            raise AttributeError(attribute)
        _stand_down(name)
        return getattr(importlib.import_module(name), attribute)

    vars(module).update(members, __getattr__=fall_back)
    _stand_ins[name], sys.modules[name] = sys.modules.get(name), module


def _stand_down(name: str) -> None:
    if name in _stand_ins:
        sys.modules.pop(name, None)
        if before := _stand_ins.pop(name):
            sys.modules[name] = before


class _Loader(SourceLoader):
    def __init__(self, filename: str, text: bytes) -> None:
        self._filename, self._text = filename, text

    def get_filename(self, fullname: str) -> str:
        return self._filename

    def get_data(self, path: str) -> bytes:
        return self._text if path == self._filename else Path(path).read_bytes()


class _Finder(MetaPathFinder):
    """Imports the sources that came with the scenario, in place of any on the worker's disk."""

    def __init__(self) -> None:
        self._sources: dict[str, Source] = {}

    def offer(self, sources: dict[str, Source]) -> None:
        if sources == self._sources:
            return
        # A Dask worker outlives a sweep, and would keep a module from before it was edited.
        for name in self._sources:
            sys.modules.pop(name, None)
        self._sources = sources
        if self not in sys.meta_path:
            sys.meta_path.insert(0, self)

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if (source := self._sources.get(fullname)) is None:
            return None
        own = None if fullname == PACKAGE else PathFinder.find_spec(fullname, path)
        if source.text is None:
            return own or bare_package(fullname, [source.path])
        # The worker's own copy, if it has one, says where the files beside the module are.
        moved = own and own.origin and own.origin.endswith(".py") and not Path(source.path).exists()
        filename = str(own and own.origin) if moved else source.path
        return spec_from_file_location(fullname, filename, loader=_Loader(filename, source.text))


_finder = _Finder()
