"""A discrete-event simulator of networked optimization.

On this network, what does convergence cost in time and messages? Describe a run as a `Scenario`,
`run` it once, or `sweep` it over topologies, latencies or any other key. Or `design` a topology.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from simopt.errors import InputError, RunError

if TYPE_CHECKING:
    from simopt.api import Design, Study, design, open_study, run, sweep
    from simopt.result import Result
    from simopt.scenario import Scenario, load

    __version__: str

__all__ = [
    "Design",
    "InputError",
    "Result",
    "RunError",
    "Scenario",
    "Study",
    "__version__",
    "design",
    "load",
    "open_study",
    "run",
    "sweep",
]

_HOMES = {
    "Result": "simopt.result",
    "Scenario": "simopt.scenario",
    "load": "simopt.scenario",
    "Design": "simopt.api",
    "Study": "simopt.api",
    "design": "simopt.api",
    "open_study": "simopt.api",
    "run": "simopt.api",
    "sweep": "simopt.api",
}

# Hidden from type checkers, so that they still flag a misspelt name.
if not TYPE_CHECKING:
    # Python binds a package to its name here at its first import only. So that is done now, and
    # undone, and `simopt.design` stays the function.
    import_module("simopt.design")
    del globals()["design"]

    def __getattr__(name: str) -> object:
        """Import a name at its first use, so that the command line starts at once."""
        if name == "__version__":
            from importlib.metadata import version

            return version("simopt-net")
        if name not in _HOMES:
            raise AttributeError(f"module 'simopt' has no attribute {name!r}")
        value = globals()[name] = getattr(import_module(_HOMES[name]), name)
        return value

    def __dir__() -> list[str]:
        return list(__all__)
