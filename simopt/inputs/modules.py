"""Finding the user's functions, given in Python, as "file.py:name" or as "module:name"."""

import importlib
import inspect
import os
import tokenize
import traceback
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

from simopt.errors import InputError, unknown
from simopt.inputs import read_text
from simopt.inputs.installed import is_users_file
from simopt.inputs.projects import Project, project_in


def load_function(reference: object, folder: Path, where: str) -> Callable[..., Any]:
    """The function itself, or the one that `reference` names, seen from `folder`."""
    if callable(reference):
        return reference
    place, _, name = (part.strip() for part in str(reference).rpartition(":"))
    if not (isinstance(reference, str) and place and "\0" not in place and name.isidentifier()):
        raise InputError(
            f'{where}: must be a function or "file.py:name" or "module:name", not {reference!r:.60}'
        )
    try:
        project, module, title = _load(place, folder)
    except InputError as refusal:
        raise InputError(f"{where}: {refusal}") from None
    if not callable(function := getattr(module, name, None)):
        defined = [key for key, value in vars(module).items() if callable(value)]
        raise InputError(f"{where}: in {title}, {unknown(name, defined)}")
    project.claim(function)
    return function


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


def _load(place: str, folder: Path) -> tuple[Project, ModuleType, str]:
    path = (folder / place).resolve()
    dotted = all(map(str.isidentifier, place.split("."))) and not place.lower().endswith(".py")
    if dotted and not os.path.isfile(path):  # noqa: PTH113
        project, name, title = project_in(folder.resolve()), place, place
    else:
        source = _read_source(path)
        project, title = project_in(path.parent), path.name
        name = project.add_file(path, source)
    try:
        with project.loading():
            return project, importlib.import_module(name), title
    except (Exception, SystemExit) as error:
        raise InputError(_explained(error, title)) from None


def _read_source(path: Path) -> str:
    try:
        with tokenize.open(path) as file:
            source = file.read()
    except (OSError, SyntaxError, ValueError):
        return read_text(path)
    return read_text(path) if "\0" in source else source


def _explained(error: BaseException, title: str) -> str:
    """The last line of the user's own files that an import reached, and what went wrong."""
    if isinstance(error, SyntaxError) and error.filename:
        return f"{Path(error.filename).name}, line {error.lineno}: {error.msg}"
    for frame, line in traceback.walk_tb(error.__traceback__):
        if (file := frame.f_globals.get("__file__")) and is_users_file(file):
            title = f"{Path(file).name}, line {line}"
    return " ".join(f"{title}: {type(error).__name__}: {error}".split())
