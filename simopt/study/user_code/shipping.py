"""Carrying a scenario to a worker with the user's modules, which the worker may not have."""

import pickle
import sys
import uuid
from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib.abc import MetaPathFinder, SourceLoader
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any

from simopt.errors import InputError
from simopt.study.user_code.ownership import Source

_THIS_PROCESS = uuid.uuid4()


@dataclass
class Cargo:
    """Modules that are loaded already, and the sources of those imported inside a function."""

    modules: set[ModuleType] = field(default_factory=set)
    sources: dict[str, Source] = field(default_factory=dict)


def pack(value: object, cargo: Cargo) -> bytes:
    return pickle.dumps((_THIS_PROCESS, cargo.sources, _pickled(value, cargo.modules)))


def unpack(packed: bytes) -> Any:
    sender, sources, pickled = pickle.loads(packed)
    if sender != _THIS_PROCESS:  # A Dask worker may be a thread of the user's own process.
        _finder.offer(sources)
    return pickle.loads(pickled)


def _pickled(value: object, modules: set[ModuleType]) -> bytes:
    """If one of the modules cannot travel, they go by name, which serves workers on this disk."""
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
        return _pickled(value, set())
    raise InputError(
        f"your function cannot be sent to workers ({cause}); create that object inside the "
        "function, or run in this process with workers=1"
    )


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
        own = PathFinder.find_spec(fullname, path)
        if source.text is None:
            return own or ModuleSpec(fullname, None, is_package=True)
        # The worker's own copy, if it has one, says where the files beside the module are.
        filename = own.origin if own and own.origin and own.origin.endswith(".py") else source.path
        return spec_from_file_location(fullname, filename, loader=_Loader(filename, source.text))


_finder = _Finder()
