"""`algorithm.optimizer`, which `islands` and `master-worker` share."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, Self

from pydantic import Field, field_serializer

from simopt.algorithms.method import Method
from simopt.errors import InputError
from simopt.inputs.modules import function_name, load_function, require_arguments
from simopt.settings import Count, canonical_name

CMA_ES = "cma-es"
_KEY = "algorithm.optimizer"
_SMALLEST_CMA_ES = 3


class AskAndTell(Method):
    """Once loaded, `optimizer` is a tuple, each of whose items is CMA_ES or a function."""

    solves = ("real-valued", "binary")

    optimizer: Any = Field(CMA_ES, description='"cma-es", or a function of the node that makes one')
    population: Count | None = Field(
        None, description='points in a batch of "cma-es" or an Optuna sampler'
    )

    def loaded(self, folder: Path) -> Self:
        given = self.optimizer if isinstance(self.optimizer, list | tuple) else [self.optimizer]
        if not (makers := tuple(_maker(one, folder) for one in given)):
            raise InputError(f"{_KEY}: the list is empty")
        if CMA_ES in makers and (self.population or _SMALLEST_CMA_ES) < _SMALLEST_CMA_ES:
            raise InputError(
                f'algorithm.population: "{CMA_ES}" needs at least {_SMALLEST_CMA_ES}, '
                f"not {self.population}"
            )
        return self.model_copy(update={"optimizer": makers})

    def functions(self) -> list[Callable[..., Any]]:
        return list(filter(callable, self.optimizer))

    def numbers_held(self, nodes: int, dim: int) -> int:
        each = 4 * dim * (dim * (CMA_ES in self.optimizer) + (self.population or 1))
        return self.members(nodes) * each

    @field_serializer("optimizer")
    def _by_name(self, makers: tuple[Any, ...]) -> Any:
        names = [{"function": function_name(one)} if callable(one) else one for one in makers]
        return names if names[1:] else names[0]


def _maker(given: Any, folder: Path) -> Any:
    if isinstance(given, str) and ":" not in given:
        if canonical_name(given).replace("-", "") != "cmaes":
            raise InputError(
                f'{_KEY}: unknown "{given}"; give "{CMA_ES}", or a function as "file.py:make"'
            )
        return CMA_ES
    if not isinstance(given, str | type) and (hasattr(given, "ask") or not callable(given)):
        raise InputError(
            f"{_KEY}: must be a function that makes an optimizer, since each node of each run "
            f"needs its own, as in `lambda node: {type(given).__name__}(...)`"
        )
    function = load_function(given, folder, _KEY)
    require_arguments(function, ("node",), {}, _KEY)
    return function
