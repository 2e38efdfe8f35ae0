"""What every table of a scenario is made of: checked field types, and one-line refusals."""

import math
import re
from collections.abc import Iterable, Mapping
from functools import lru_cache
from numbers import Integral, Real
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from simopt.errors import InputError, unknown
from simopt.inputs.units import parse_duration, parse_rate, parse_size


class KeyedError(InputError):
    """A refusal that a table's own check pins on one of its keys, as "key: cause"."""


class NotWhole(InputError):
    """A fraction where a whole number belongs. `validate` fills in its dotted `key`."""

    key = ""


class Table(BaseModel):
    """A checked table. Keys are read in any letter case; an unknown one is refused."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, arbitrary_types_allowed=True, defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            raise InputError(f"must be a table of keys and values, not {_shown(data)}")
        table: dict[str, Any] = {}
        for key, value in data.items():
            field = canonical_key(key)
            if field not in cls.model_fields:
                raise KeyedError(f"{key}: {unknown(key, cls.model_fields)}")
            if field in table:
                raise KeyedError(f"{field}: given twice")
            table[field] = value
        return table


T = TypeVar("T", bound=Table)


def validate(model: type[T], data: object, where: str) -> T:
    """Check `data` against `model`. A refusal names the key, under the table `where`."""
    try:
        return model.model_validate(data)
    except ValidationError as failure:
        error = failure.errors()[0]
    path = where + "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in error["loc"])
    cause = error.get("ctx", {}).get("error")
    if isinstance(cause, NotWhole):
        cause.key = path.removeprefix(".")
        cause.args = (f"{cause.key}: {cause}",)
        raise cause
    if isinstance(cause, KeyedError):
        message = f"{path}.{cause}"
    elif cause is not None:
        message = f"{path}: {cause}"
    elif error["type"] == "missing":
        message = f"{path}: missing; it has no default"
    else:
        wanted = error["msg"].replace("Input should", "must")
        message = f"{path}: {wanted}, not {_shown(error['input'])}"
    raise InputError(message.removeprefix("."))


def canonical_key(key: object) -> str:
    """`Round-Trip` as `round_trip`."""
    return _key_of(str(key))


@lru_cache(maxsize=1024)  # Each cell of a sweep asks for the same few, dozens of times.
def _key_of(text: str) -> str:
    return re.sub(r"[\s-]+", "_", text.strip().lower())


def canonical_name(name: object) -> str:
    """`Erdos_Renyi` and `Erdős–Rényi` as `erdos-renyi`."""
    return _name_of(str(name))


@lru_cache(maxsize=1024)
def _name_of(text: str) -> str:
    plain = text.strip().lower().translate(str.maketrans("őöéá", "ooea"))
    return re.sub(r"[\s_–-]+", "-", plain)


def pick(name: object, known: Iterable[str], where: str = "") -> str:
    """The one of `known` that `name` spells, or a refusal that offers the nearest."""
    choices = list(known)
    if canonical_name(name) not in choices:
        raise InputError(f"{where}: {unknown(name, choices)}".removeprefix(": "))
    return canonical_name(name)


def one_of(*choices: str) -> BeforeValidator:
    """For `Annotated[str, one_of("a", "b")]`: a name out of a fixed few."""
    return BeforeValidator(lambda name: pick(name, choices))


def word_or_count(word: str, things: str) -> BeforeValidator:
    """For `Annotated[str | int, word_or_count("auto", "threads")]`: that word, or a count."""

    def parse(value: object) -> str | int:
        if canonical_name(value) == word:
            return word
        try:
            count = parse_integer(value)
        except InputError:
            count = 0
        if count < 1:
            raise InputError(f'must be "{word}" or a number of {things} from 1, not {value!r:.40}')
        return count

    return BeforeValidator(parse)


def parse_number(value: object) -> float:
    """A finite number, from a number or its text."""
    try:
        if isinstance(value, bool) or not isinstance(value, Real | str):
            raise ValueError
        number = float(value)
    except (ValueError, OverflowError):
        raise InputError(f"must be a number, not {_shown(value)}") from None
    if not math.isfinite(number):
        raise InputError(f"must be a finite number, not {value}")
    return number


def parse_integer(value: object) -> int:
    """A whole number, also when written as 1e4."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        whole = int(value)
    elif (number := parse_number(value)).is_integer():
        whole = int(number)
    else:
        raise NotWhole(f"must be a whole number, not {value}")
    if abs(whole) >= 2**63:
        raise InputError(f"{_shown(value)} is past the limit of {2**63 - 1:,}")
    return whole


def _shown(value: object) -> str:
    text = " ".join(repr(value).split())
    return text if len(text) <= 60 else text[:57] + "..."


Number = Annotated[float, BeforeValidator(parse_number)]
NonNegative = Annotated[float, Field(ge=0), BeforeValidator(parse_number)]
Positive = Annotated[float, Field(gt=0), BeforeValidator(parse_number)]
Probability = Annotated[float, Field(ge=0, le=1), BeforeValidator(parse_number)]
Whole = Annotated[int, Field(ge=0), BeforeValidator(parse_integer)]
Count = Annotated[int, Field(ge=1), BeforeValidator(parse_integer)]
Duration = Annotated[int, BeforeValidator(parse_duration)]
Rate = Annotated[float, BeforeValidator(parse_rate)]
Size = Annotated[int, BeforeValidator(parse_size)]
