"""Digests of what the user's functions do, so that a study notices when one has changed.

A function's digest covers its bytecode, defaults and closure, the globals it names, and in turn
whatever those hold. Comments, line numbers, addresses and the order of sets are left out.
"""

import copyreg
import dis
import hashlib
import os
import re
import sys
import weakref
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from itertools import pairwise
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any

import numpy as np

from simopt.errors import InputError
from simopt.inputs.installed import is_users_file, is_users_module
from simopt.study.user_code.ownership import imported_sources, without_comments
from simopt.study.user_code.shipping import Cargo

_ATOMS = (type(None), bool, int, float, complex, str, bytes)
_BOOKKEEPING = re.compile(
    r"__(dict|doc|module|weakref|slotnames|firstlineno|annotat\w+|orig_bases|dataclass_\w+)__"
    r"|__pydantic\w+|_abc_impl"
)
# Their versions are stored with each run instead: upgrading one does not end a study.
_RECORDED = frozenset(["numpy", "numba", "scipy", "simpy", "networkx", "simopt"])
# What a function looked like before it ran in this process, by its digest afterwards.
_before_running: dict[str, dict[str, str]] = {}


class Behaviours:
    """Digests functions, each once, and collects the user's modules that they reach."""

    def __init__(self) -> None:
        self.cargo = Cargo()
        self._known: dict[int, tuple[object, dict[str, str], str]] = {}
        self._texts: dict[str, str] = {}

    def of(self, functions: Iterable[Callable[..., Any]]) -> dict[str, str]:
        """Digests by the name of a part, such as "SCALE, used by cost()". Inner parts are first."""
        parts: dict[str, str] = {}
        for position, function in enumerate(functions, start=1):
            if id(function) not in self._known:
                self._learn(function)
            for name, digest in self._known[id(function)][1].items():
                parts[f"{name} #{position}" if name in parts else name] = digest
        return parts

    def keywords(self, functions: Iterable[Callable[..., Any]]) -> str:
        """After `of`: a digest of the keywords in their calls, which it misses on Python 3.11."""
        return _hash(*(self._known[id(function)][2] for function in functions))

    def _learn(self, function: Callable[..., Any]) -> None:
        """A method bound to its parameters is new in each cell, so it must leave little behind."""
        whole, named, keywords = _describe(function, self.cargo)
        once, known, key = self._texts.setdefault, self._known, id(function)
        parts = {once(k, k): once(v, v) for k, v in _before_running.get(whole, named).items()}
        is_plain = isinstance(function, FunctionType)
        held = weakref.ref(function, lambda _: known.pop(key)) if is_plain else function
        known[key] = held, parts, keywords


@contextmanager
def forgiving_side_effects(functions: Iterable[Callable[..., Any]]) -> Iterator[None]:
    """What a function does to its own counters and caches inside this block is not a change."""
    before = [(f, Behaviours().of([f])) for f in {id(f): f for f in functions}.values()]
    try:
        yield
    finally:
        for function, described in before:
            with suppress(InputError):
                _before_running.setdefault(_describe(function, Cargo())[0], described)


def _describe(function: Any, cargo: Cargo) -> tuple[str, dict[str, str], str]:
    walk = _Walk(function, cargo)
    name = getattr(function, "__name__", type(function).__name__)
    try:
        whole = walk.digest(function)
    except RecursionError:
        raise InputError(
            f"{name}() holds data nested too deeply to check for changes; "
            "build that data inside the function"
        ) from None
    return whole, walk.parts | {f"{name}()": whole}, repr(sorted(walk.keywords))


def _hash(*pieces: Any) -> str:
    state = hashlib.sha256()
    for piece in pieces:
        data = piece.encode("utf-8", "surrogatepass") if isinstance(piece, str) else piece
        state.update(b"%d:" % len(data))
        state.update(data)
    return state.hexdigest()[:32]


class _Walk:
    def __init__(self, root: object, cargo: Cargo) -> None:
        self.parts: dict[str, str] = {}
        self.keywords: set[str] = set()
        self._root = root
        self._cargo = cargo
        # Each object is held, so that its id is not given to another.
        self._seen: dict[int, tuple[object, str]] = {}

    def digest(self, value: Any) -> str:
        if type(value) in _ATOMS:
            return _hash(hex(value) if type(value) is int else repr(value))
        if id(value) not in self._seen:
            self._seen[id(value)] = value, _hash("cycle", type(value).__name__, _name_of(value))
            self._seen[id(value)] = value, _hash(type(value).__name__, *self._pieces(value))
        return self._seen[id(value)][1]

    def _pieces(self, value: Any) -> Iterable[Any]:
        kind = type(value)
        if kind in (list, tuple):
            return map(self.digest, value)
        if kind in (dict, MappingProxyType):
            return (self.digest(item) for pair in value.items() for item in pair)
        if isinstance(value, set | frozenset):
            return sorted(map(self.digest, value))
        if kind in (np.ndarray, np.memmap):
            return self._array(value)
        if isinstance(value, CodeType):
            steps = [(step.opname, step.argval) for step in dis.get_instructions(value)]
            count = value.co_argcount + value.co_kwonlyargcount
            return [self.digest([steps, value.co_varnames[:count]]), value.co_exceptiontable]
        if isinstance(value, ModuleType):
            return [self._module(value, None)]
        if value is not self._root and (name := _library_name(value)):
            return [name]
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, type):
            return self._class(value)
        return [self.digest(self._contents(value))]

    def _array(self, array: np.ndarray) -> list[Any]:
        head = f"{array.dtype} {array.shape}"
        if array.dtype.names:
            return [head, *(self.digest(array[name]) for name in array.dtype.names)]
        if array.dtype.hasobject:
            return [head, self.digest(array.tolist())]
        return [head, np.ascontiguousarray(array).reshape(-1).view(np.uint8)]

    def _function(self, function: FunctionType) -> Iterator[str]:
        code, name = function.__code__, function.__name__
        own = is_users_file(code.co_filename)
        yield self._part(f"the code of {name}()", self.digest(code))
        defaults = [function.__defaults__, function.__kwdefaults__]
        yield self._part(f"the defaults of {name}()", self.digest(defaults))
        steps = list(_instructions(code))
        used = {}
        for variable, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # A cell is empty until its variable is assigned.
                used[variable] = cell.cell_contents
        if own:
            self._cargo.has_overloads |= _is_overloaded(function)
            self.keywords.add(repr([s.argval for s in steps if s.opname == "KW_NAMES"]))
            self._reach(sys.modules.get(function.__module__))
            loaded = [s.argval for s in steps if s.opname in ("LOAD_GLOBAL", "LOAD_NAME")]
            used |= {
                key: function.__globals__[key] for key in loaded if key in function.__globals__
            }
            yield self.digest(vars(function))
            yield from self._imports(steps, function)
        else:
            yield _version(function.__module__ or "")
        words = {step.argval for step in steps if isinstance(step.argval, str)}
        # A module that is only ever followed by a dot is used for those attributes alone.
        handed_on = {
            step.argval
            for step, after in pairwise(steps)
            if isinstance(step.argval, str) and after.opname not in ("LOAD_ATTR", "LOAD_METHOD")
        }
        for variable, value in used.items():
            if isinstance(value, ModuleType) and variable not in handed_on:
                digest = self._module(value, words)
            else:
                digest = self.digest(value)
            yield self._part(f"{variable}, used by {name}()", digest)

    def _imports(self, steps: list[dis.Instruction], function: FunctionType) -> Iterator[str]:
        filename, user = function.__code__.co_filename, function.__name__
        package = function.__globals__.get("__package__") or ""
        steps = [step for step in steps if step.opname != "EXTENDED_ARG"]
        for position, step in enumerate(steps):
            if step.opname == "IMPORT_NAME":
                level, members = steps[position - 2].argval, steps[position - 1].argval
                names = [f"{step.argval}.{member}" for member in members or [""]]
                found = imported_sources(names, level, filename, package)
                for name, source in found.items():
                    if source.text is None or source.path.endswith(".py"):
                        self._cargo.sources[name] = source
                texts = [without_comments(text) for _, text in found.values() if text is not None]
                yield self._part(f"{step.argval}, imported by {user}()", _hash(*texts))

    def _module(self, module: ModuleType, words: set[str] | None) -> str:
        if not is_users_module(module):
            return _hash(module.__name__, _version(module.__name__))
        self._reach(module)
        pieces = []
        filename = str(vars(module).get("__file__"))
        if filename.endswith((".so", ".pyd")):
            with open(filename, "rb") as compiled:  # noqa: PTH123
                pieces.append(hashlib.file_digest(compiled, "sha256").hexdigest())
        for name, value in sorted(vars(module).items()):
            if not name.startswith("__") and (words is None or name in words):
                if words is not None and isinstance(value, ModuleType):
                    pieces += [name, self._module(value, words - {name})]
                else:
                    pieces += [name, self.digest(value)]
        return _hash(*pieces)

    def _class(self, cls: type) -> Iterator[str]:
        yield cls.__qualname__
        module = sys.modules.get(cls.__module__)
        if is_users_module(module):
            self._reach(module)
            yield self.digest(cls.__bases__)
            for name, member in sorted(vars(cls).items()):
                if not _BOOKKEEPING.fullmatch(name):
                    yield self._part(f"{cls.__name__}.{name}", _hash(name, self.digest(member)))

    def _contents(self, value: Any) -> object:
        """What an object is made of: for most, whatever pickle would keep of it."""
        if isinstance(value, MethodType):
            return value.__func__, value.__self__
        if isinstance(value, property):
            return value.fget, value.fset
        if isinstance(value, cached_property):
            return value.func
        if value is os.environ:
            return None
        # Numba's dispatchers, lru_cache and the like keep compiled or cached state beside it.
        if not is_users_module(sys.modules.get(type(value).__module__)):
            with suppress(Exception):
                return value.__wrapped__, getattr(value, "targetoptions", None)
        try:
            reducer: Any = copyreg.dispatch_table.get(type(value))
            reduced = reducer(value) if reducer else value.__reduce_ex__(4)
        except Exception:
            # A lock, a file or a connection: nothing in it lasts from one process to the next.
            own = is_users_module(sys.modules.get(type(value).__module__))
            return type(value), getattr(value, "__dict__", None) if own else None
        if isinstance(reduced, str):
            return reduced
        items = [None if part is None else list(part) for part in reduced[3:5]]
        return type(value), reduced[:3], items

    def _part(self, name: str, digest: str) -> str:
        self.parts[name] = _hash(self.parts[name], digest) if name in self.parts else digest
        return digest

    def _reach(self, module: ModuleType | None) -> None:
        if module is not None and module.__name__ != "__main__" and is_users_module(module):
            self._cargo.modules.add(module)


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    for step in dis.get_instructions(code):
        is_unresolved = step.opname == "KW_NAMES"  # By Python 3.11.
        yield step._replace(argval=code.co_consts[step.arg or 0]) if is_unresolved else step
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _is_overloaded(function: FunctionType) -> bool:
    from numba.core.typing.templates import builtin_registry

    return any(known is function for known, _ in builtin_registry.globals)


def _name_of(value: object) -> str:
    with suppress(Exception):
        if isinstance(name := getattr(value, "__name__", ""), str):
            return name
    return ""


def _library_name(value: object) -> str | None:
    """The name under which an installed package offers `value`, if one does."""
    if not (name := _name_of(value)):
        return None
    # The functions of the two random modules are methods of a generator that is seeded anew.
    for home in (getattr(value, "__module__", None), "random", "numpy.random"):
        module = sys.modules.get(home) if isinstance(home, str) else None
        if module and not is_users_module(module) and vars(module).get(name) is value:
            return f"{module.__name__.partition('.')[0]}.{name} {_version(module.__name__)}"
    return None


def _version(module: str) -> str:
    package = module.partition(".")[0]
    if package in _RECORDED or package in sys.stdlib_module_names:
        return ""
    return str(getattr(sys.modules.get(package), "__version__", ""))
