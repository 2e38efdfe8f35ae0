"""Making one run, or a sweep of them."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simopt.api.study import Study
from simopt.errors import InputError

if TYPE_CHECKING:
    from simopt.result import Result
    from simopt.scenario import Scenario


def run(
    scenario: Scenario | str | PathLike[str],
    repeat: int = 0,
    timeline: str | PathLike[str] | None = None,
    *,
    progress: bool = True,
) -> Result:
    """Simulate a scenario, or the one in a TOML file, once.

    `repeat` chooses the random streams: the result is that repeat of a sweep. A `sweep` table is
    ignored. `timeline` names a file for a Chrome trace of the run. An exception in your own
    function comes out as itself. A long run shows how far it is on a terminal or in a notebook,
    unless `progress` is false.
    """
    from simopt.api.status import Status, describe_run
    from simopt.scenario import axes_of, simulate
    from simopt.study.plan.axes import at_least

    scenario = as_scenario(scenario)
    if axes_of(scenario):
        scenario = scenario.replace({"sweep": {}})
    path = None if timeline is None else Path(timeline).expanduser()
    status = Status(describe_run, progress)
    try:
        with status:
            return simulate(scenario, at_least(0, repeat, "repeat"), path)
    except KeyboardInterrupt:
        status.__exit__()  # In a loop of short runs, Ctrl-C may strike in the `with` itself.
        raise


def sweep(
    scenario: Scenario | str | PathLike[str],
    axes: Mapping[str, Any] | None = None,
    *,
    repeats: int | None = None,
    workers: int | None = None,
    out: str | PathLike[str] | None = None,
    scheduler: Any = None,
    progress: bool = True,
) -> Study:
    """Run every combination of `axes`, and of the scenario's own `sweep` table, `repeats` times.

    An axis is a dotted key with a list of values, or with a range such as
    `{"from": "1 ms", "to": "1 s", "count": 4, "scale": "log"}`.

    With `out`, each run is stored in that folder as it ends, and a later call makes only the runs
    that are missing. Without it nothing is written. `workers` counts local processes: 1 runs in
    this one, and the default uses every core once that pays. `scheduler` is a Dask address or
    client to use instead. A run that fails gives a warning, and its reason in `runs["failure"]`.
    `progress` is as for `run`.
    """
    from simopt.api.output import failures_in
    from simopt.api.progress import Display
    from simopt.study.execution.runner import run_grid
    from simopt.study.plan.grid import plan_grid

    grid = plan_grid(as_scenario(scenario), axes, repeats)
    folder = None if out is None else Path(out).expanduser()
    with Display(in_logs=False, wanted=progress) as watcher:
        data = run_grid(grid, folder, workers=workers, scheduler=scheduler, watcher=watcher)
    if folder is not None:
        from simopt.report.exports.csvfile import write_runs

        write_runs(data, folder / "runs.csv")
    if failures := failures_in(data):
        message = "\n".join([*failures, 'Every reason is in study.runs["failure"].'])
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return Study(data)


def as_scenario(scenario: object) -> Scenario:
    from simopt.scenario import Scenario, load

    if isinstance(scenario, Scenario):
        return scenario
    if isinstance(scenario, str | PathLike):
        return load(Path(scenario).expanduser())
    raise InputError(
        f"scenario: must be a simopt.Scenario or the path of a TOML file, "
        f"not a {type(scenario).__name__}"
    )
