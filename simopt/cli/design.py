"""`simopt design`."""

from pathlib import Path
from typing import Any

from simopt.api.output import failures_in, overview
from simopt.api.progress import Display
from simopt.cli.options import parse_settings
from simopt.cli.run import in_folder
from simopt.cli.terminal import command_line, say, table
from simopt.design.confirmation import DESIGNED
from simopt.design.designer import Designed, brief_of, carry_out
from simopt.design.files import GRAPH_FILE, RECOMMENDED_FILE, graphs_of, write_page, write_results
from simopt.scenario import load, resolved
from simopt.scenario.rewiring import table_of


def design_topology(
    path: Path,
    settings: list[str],
    asked: dict[str, Any],
    out: Path | None,
    workers: int | None,
    scheduler: str | None,
    quiet: bool,
) -> bool:
    """Design, store and show. `asked` are the arguments of a brief. False if a run failed."""
    scenario = load(path, parse_settings(settings))
    brief = brief_of(scenario, **asked)
    flags = [("set", pair) for pair in settings] + [*asked.items(), ("out", out)]
    words = [(f"--{flag.replace('_', '-')}", str(v)) for flag, v in flags if v is not None]
    command = command_line(["simopt", "design", str(path), *(w for pair in words for w in pair)])

    def run(folder: Path) -> Designed:
        with Display(in_logs=True, wanted=not quiet) as watcher:
            return carry_out(brief, folder, workers, scheduler, watcher, command)

    folder, designed = in_folder(out, Path("results", f"{path.stem}-design"), brief.grid, run)
    write_results(designed, folder)
    write_page(designed, folder / "report.html")
    rows = overview(designed.data)
    print(table([[f"{designed.data.name}: medians on repeats that the search never used"]]))
    print(table(rows, right=range(1, len(rows[0]) - 1)))
    for line in designed.lines():
        print(table([[line]]), flush=True)
    for note in designed.data.notes:
        say(f"Note: {note}")
    say(f"In {folder}: {', '.join(graphs_of(designed))}, report.html, study.sqlite, runs.csv")
    if pairs := _recommended(designed, folder):
        kept = [pair for pair in settings if not pair.strip().lower().startswith("topology")]
        pairs = [pair for pair in pairs if pair != "topology.fanout=0" or kept != settings]
        again = [word for pair in (*kept, *pairs) for word in ("--set", pair)]
        say(f"To use it: {command_line(['simopt', 'run', str(path), *again])}")
    for line in (failures := failures_in(designed.data)):
        say(line)
    return not failures


def _recommended(designed: Designed, folder: Path) -> list[str]:
    """The values of --set that give the recommended topology, if it has a name or a file."""
    label = designed.finding.recommended
    scenario, graphs = designed.entrant(label).scenario, graphs_of(designed)
    keys = resolved(scenario)["topology"]
    if graph := graphs.get(file := GRAPH_FILE if label == DESIGNED else RECOMMENDED_FILE):
        keys = {"file": (folder / file).resolve(), "fanout": keys["fanout"]}
        keys |= {"directed": "true"} if designed.space.is_two_way and graph.is_directed() else {}
    elif "name" not in keys:
        return []
    # Every key is given, since one of the scenario's own would be carried over.
    changes = {f"topology.{key}": value for key, value in keys.items() if key != "network"}
    before = table_of(designed.space.scenario, "network")
    changes |= {
        f"network.{key}": value
        for key, value in table_of(scenario, "network").items()
        if key not in before
    }
    return [f"{key}={value}" for key, value in changes.items()]
