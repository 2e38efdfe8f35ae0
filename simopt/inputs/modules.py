"""Finding the user's functions, given in Python or as "file.py:name"."""

import inspect
import sys
import tokenize
from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

from simopt.errors import InputError, unknown
from simopt.inputs import read_text


def load_function(reference: object, folder: Path, where: str) -> Callable[..., Any]:
    """The function itself, or the one that "file.py:name" names under `folder`."""
    if callable(reference):
        return reference
    file, _, name = str(reference).rpartition(":")
    if not (
        isinstance(reference, str) and file and "\0" not in file and name.strip().isidentifier()
    ):
        raise InputError(f'{where}: must be a function or "file.py:name", not {reference!r:.60}')
    path, name = (folder / file.strip()).resolve(), name.strip()
    try:
        namespace = _run_file(path, _read_source(path))
    except InputError as refusal:
        raise InputError(f"{where}: {refusal}") from None
    if not callable(namespace.get(name)):
        defined = [key for key, value in namespace.items() if callable(value)]
        raise InputError(f"{where}: in {path.name}, {unknown(name, defined)}")
    return namespace[name]


def function_name(function: Callable[..., Any]) -> str:
    if isinstance(function, partial):
        return function_name(function.func)
    return getattr(function, "__name__", type(function).__name__)


def require_arguments(
    function: Callable[..., Any], names: tuple[str, ...], keywords: Mapping[str, Any], where: str
) -> None:
    """Refuse a function that cannot be called with these positional and keyword arguments."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return
    try:
        signature.bind(*names, **keywords)
    except TypeError as mismatch:
        call = f"{function_name(function)}({', '.join([*names, *keywords])})"
        raise InputError(f"{where}: cannot call {call}: {mismatch}") from None


def _read_source(path: Path) -> str:
    try:
        with tokenize.open(path) as file:
            source = file.read()
    except (OSError, SyntaxError, ValueError):
        return read_text(path)
    return read_text(path) if "\0" in source else source


@lru_cache(maxsize=32)
def _run_file(path: Path, source: str) -> dict[str, Any]:
    """Run a file once per content, as a module that nobody can import by name.

    Its functions therefore pickle by value, and reach workers that do not have the file.
    """
    name = f"_simopt_user_{path.stem}"
    module = sys.modules[name] = type(sys)(name)
    module.__file__ = str(path)
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))  # Left there: its functions may import siblings later.
    try:
        exec(compile(source, str(path), "exec"), vars(module))
    except SyntaxError as error:
        raise InputError(f"{path.name}, line {error.lineno}: {error.msg}") from None
    except (Exception, SystemExit) as error:
        frames = inspect.getinnerframes(error.__traceback__, 0) if error.__traceback__ else []
        lines = [f", line {frame.lineno}" for frame in frames if frame.filename == str(path)]
        cause = " ".join(f"{type(error).__name__}: {error}".split())
        raise InputError(f"{path.name}{''.join(lines[-1:])}: {cause}") from None
    finally:
        del sys.modules[name]
    return vars(module)
