"""Scenario files."""

import re
import tomllib
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from simopt import limits
from simopt.errors import InputError
from simopt.inputs.decoding import decode, read_bytes
from simopt.scenario.scenario import Scenario, assemble

_HINTS = {
    r"^```": "remove the ``` lines",
    r"[“”„‘’]": "use straight quotes",
    r"\u00a0": "it has a no-break space; type an ordinary one",
    r'=\s*"[^"]*\\[^"]*"': "write a path with / or in 'single quotes'",
    r"=\s*-?\d+,\d+\s*(#.*)?$": "write a decimal point, not a comma",
    r"=\s*(True|TRUE|False|FALSE)\b": "write true or false in lower case",
    r"=\s*(-?[\d.]+\s*)?[^\W\d][^\"']*$": 'text and values with a unit go in quotes, as in "20 ms"',
}


def load(path: str | PathLike[str], overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Read a TOML scenario. `overrides` are applied first, as by `Scenario.replace`."""
    file = Path(path).expanduser()
    text, guessed = decode(read_bytes(file, limits.SCENARIO_BYTES), str(file))
    try:
        tables = tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{file.name}: nested past the limit of {limits.NESTING} levels") from None
    except ValueError as error:
        raise InputError(f"{file.name}: not valid TOML: {error}{_hint(text, error)}") from None
    # A few words are too little to tell other code pages apart. In comments a wrong guess is free.
    if guessed and not guessed.endswith("Windows-1252") and not _is_ascii(tables):
        raise InputError(f"{file.name}: its text encoding is unknown; save it as UTF-8")
    return assemble(tables, overrides or {}, file, file.resolve().parent)


def _is_ascii(tables: dict[str, Any]) -> bool:
    try:
        return repr(tables).isascii()
    except RecursionError:
        return False


def _hint(text: str, error: ValueError) -> str:
    found = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(found[1]) - 1][:500] if found else ""
    return next((f"; {hint}" for sign, hint in _HINTS.items() if re.search(sign, line)), "")
