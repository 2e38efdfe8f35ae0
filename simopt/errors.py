"""The exceptions that simopt raises, and the wording they share."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Input that simopt refuses. The message says where, what and what to do next."""

    def __str__(self) -> str:
        """One line, even where it quotes input that has several."""
        return "\\n".join(super().__str__().splitlines())


class RunError(RuntimeError):
    """A run that cannot go on, although its scenario was valid."""


def unknown(name: object, known: Iterable[str]) -> str:
    """Say that `name` is not among `known`, and offer the nearest one or else the list."""
    choices = sorted(known)
    nearest = difflib.get_close_matches(str(name).lower(), choices, n=1)
    if nearest:
        return f'unknown "{name}"; did you mean "{nearest[0]}"?'
    if not choices:
        return f'unknown "{name}"; nothing is expected here'
    return f'unknown "{name}"; choose from {", ".join(choices)}'


def missing_extra(what: str, package: str, extra: str) -> InputError:
    """The refusal for a feature whose optional dependency is not installed."""
    return InputError(
        f"{what} needs the {package} package: run `pip install {package}`, "
        f'or install simopt with its extra, `pip install ".[{extra}]"`'
    )
