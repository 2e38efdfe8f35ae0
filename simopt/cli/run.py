"""`simopt run`."""

import json
import math
import sys
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from simopt.api.output import failures_in, overview, verdict_lines
from simopt.api.progress import Display
from simopt.cli.options import parse_axes, parse_settings
from simopt.cli.terminal import command_line, say, stdout_kept_clean, table
from simopt.errors import InputError
from simopt.report import save_standard_plots
from simopt.report.exports.csvfile import write_runs
from simopt.scenario import axes_of, load
from simopt.study.data import StudyData
from simopt.study.execution.runner import run_grid
from simopt.study.plan.axes import at_least, flatten
from simopt.study.plan.grid import Grid, plan_grid
from simopt.study.store.disk import is_out_of_room
from simopt.study.store.staleness import Stale, objection_to

T = TypeVar("T")


@dataclass(frozen=True)
class Request:
    """The arguments that say which study is meant, as they were typed."""

    scenario: Path
    settings: list[str]
    sweeps: list[str]
    repeats: str | None
    out: Path | None

    def command(self) -> str:
        words = ["simopt", "run", str(self.scenario)]
        flags = {
            "--set": self.settings,
            "--sweep": self.sweeps,
            "--repeats": [self.repeats] if self.repeats else [],
            "--out": [str(self.out)] if self.out else [],
        }
        for flag, values in flags.items():
            words += [word for value in values for word in (flag, value)]
        return command_line(words)


def run_study(
    request: Request,
    *,
    workers: int | None,
    scheduler: str | None,
    as_json: bool,
    plots: bool,
    timelines: bool,
    quiet: bool,
) -> bool:
    """Run, store and show a study. False if a run failed."""
    with stdout_kept_clean() if as_json else nullcontext():
        grid = _plan(request)

        def run(folder: Path) -> StudyData:
            with Display(in_logs=True, wanted=not quiet) as watcher:
                return run_grid(
                    grid,
                    folder,
                    workers=workers,
                    scheduler=scheduler,
                    timelines=timelines,
                    command=request.command(),
                    watcher=watcher,
                )

        folder, data = in_folder(request.out, Path("results", request.scenario.stem), grid, run)
    write_runs(data, folder / "runs.csv")
    if as_json:
        _print_json(data)
    else:
        _print_table(data)
    for note in data.notes:
        say(f"Note: {note}")
    written = ["study.sqlite", "runs.csv", *(["timelines/"] if timelines else [])]
    if plots:
        written += _draw(data, folder)
    say(f"In {folder}: {', '.join(written)}")
    failures = failures_in(data)
    if len(data.cells) > 1 and not failures:
        say(f"For the tests and more figures: {command_line(['simopt', 'report', str(folder)])}")
        for line in verdict_lines(data):
            say(line)
    if failures:
        for line in [*failures, "Every reason is in runs.csv. The same command tries them again."]:
            say(line)
    return not failures


def _plan(request: Request) -> Grid:
    settings, added = parse_settings(request.settings), parse_axes(request.sweeps)
    for key in settings.keys() & added.keys():
        raise InputError(f"{key}: is in both --set and --sweep; leave one out")
    repeats = None if request.repeats is None else at_least(1, request.repeats, "--repeats")
    try:
        scenario = load(request.scenario, settings)
    except InputError:
        if not added:
            raise
        # --sweep may supply what the file lacks: with a sweep table, only the cells are checked.
        scenario = load(request.scenario, settings | {"sweep": added})
    grid = plan_grid(scenario, added, repeats, fixed=settings)
    for key in flatten(axes_of(scenario)):
        if key not in grid.keys:
            say(f"The command line overrides {key}, so the file's sweep of it is left out.")
    return grid


def in_folder(
    out: Path | None, default: Path, grid: Grid, run: Callable[[Path], T]
) -> tuple[Path, T]:
    """Call `run` with the folder that was asked for, or else with one named after `default`."""

    def resumable(folder: Path) -> T:
        try:
            return run(folder)
        except KeyboardInterrupt:
            say(f"Interrupted. Finished runs are kept in {folder}; the same command resumes.")
            raise

    return (out, resumable(out)) if out else _in_default_folder(default, grid, resumable)


def _in_default_folder(first: Path, grid: Grid, run: Callable[[Path], T]) -> tuple[Path, T]:
    """Of `first`, `first-2` and so on: the one that holds this study, or else the next free one."""
    number, folder, passed = 1, first, ""
    while True:
        if objection := objection_to(folder, grid):
            passed = passed or f"{folder} holds other runs ({objection})"
        else:
            if passed:
                say(f"{passed}. It is left as it is; using {folder}.")
            try:
                return folder, run(folder)
            except Stale as stale:
                passed = f"{folder} holds other runs ({stale.change})"
        number += 1
        folder = first.with_name(f"{first.name}-{number}")


def _print_json(data: StudyData) -> None:
    """Strict JSON, which has no NaN or infinity, written a run at a time."""
    sys.stdout.write("[")
    for number, record in enumerate(data.records()):
        for key, value in record.items():
            if isinstance(value, float) and not math.isfinite(value):
                record[key] = None
        sys.stdout.write(("," if number else "") + "\n" + json.dumps(record, allow_nan=False))
    print("\n]", flush=True)


def _print_table(data: StudyData) -> None:
    rows = overview(data)
    print(table([[f"{data.name}: medians at the stop"]]))
    print(table(rows, right=range(len(data.keys), len(rows[0]) - 1)), flush=True)


def _draw(data: StudyData, folder: Path) -> list[str]:
    try:
        return [path.name for path in save_standard_plots(data, folder)]
    except InputError as refusal:
        if is_out_of_room(refusal):
            raise
        say(f"No figures were drawn: {refusal}")
        return []
