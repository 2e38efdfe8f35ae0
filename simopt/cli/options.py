"""The values of --set, --sweep, --where and --at."""

import datetime
import tomllib
from collections.abc import Container, Iterable, Iterator
from typing import Any

from simopt.errors import InputError


def parse_settings(pairs: Iterable[str]) -> dict[str, Any]:
    """KEY=VALUE pairs. The last value given for a key counts."""
    settings = dict(_split(pair, "--set", "network.latency=20ms") for pair in pairs)
    return {
        key: text.strip("\"'") if key == "name" else _value(text, f"--set {key}")
        for key, text in settings.items()
    }


def parse_axes(pairs: Iterable[str], flag: str = "--sweep") -> dict[str, Any]:
    """KEY=A,B,C pairs. A TOML list or range may stand in place of A,B,C."""
    axes: dict[str, Any] = {}
    for pair in pairs:
        key, text = _split(pair, flag, "network.latency=1ms,20ms")
        if key in axes:
            raise InputError(f"{flag} {key}: given twice; list all its values once, as A,B,C")
        values = [_value(item, f"{flag} {key}") for item in _items(text)]
        only = values[0] if len(values) == 1 else None
        is_whole_axis = isinstance(only, list) or (isinstance(only, dict) and "from" in only)
        axes[key] = only if is_whole_axis else values
    return axes


def parse_where(pairs: Iterable[str], swept: Container[str]) -> dict[str, Any]:
    """As `parse_axes`, but a text among the `swept` values is that one value, commas and all."""
    where: dict[str, Any] = {}
    for pair in pairs:
        key, text = _split(pair, "--where", "network.latency=1ms,20ms")
        values = [text] if text in swept else parse_axes([pair], "--where")[key]
        where[key] = [*where.get(key, []), *(values if isinstance(values, list) else [values])]
    return where


def parse_budget(pair: str | None) -> dict[str, Any] | None:
    if pair is None:
        return None
    cost, text = _split(pair, "--at", "bytes=1MB")
    return {cost: _value(text, f"--at {cost}")}


def _split(pair: str, flag: str, example: str) -> tuple[str, str]:
    key, _, text = (part.strip() for part in pair.partition("="))
    if not key or not text:
        raise InputError(f"{flag} {pair}: needs a key and a value, such as {flag} {example}")
    return key, text


def _value(text: str, where: str) -> Any:
    """A TOML value, or else the text itself, so that 20ms and ring need no quotes."""
    if not text:
        raise InputError(f"{where}: one of its values is empty")
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        if text[0] in "[{":
            raise InputError(
                f'{where}: {text[:60]} is not valid TOML; write it like {{name="ring", nodes=8}} '
                "or [1, 2], inside single quotes"
            ) from None
        return text
    # A date is no scenario value, and TOML would read "2#b" as 2 and a comment.
    is_text = isinstance(value, datetime.date | datetime.time)
    return text if is_text or ("#" in text and text[0] not in "\"'[{") else value


def _items(text: str) -> Iterator[str]:
    """Split at the commas that are outside brackets and quotes."""
    depth, quote, start = 0, "", 0
    for position, letter in enumerate(text):
        if quote:
            quote = "" if letter == quote else quote
        elif letter in "\"'" and (depth or not text[start:position].strip()):
            quote = letter
        elif letter in "[]{}":
            depth += 1 if letter in "[{" else -1
        elif letter == "," and not depth:
            yield text[start:position].strip()
            start = position + 1
    yield text[start:].strip()
