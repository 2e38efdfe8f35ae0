"""The commands and their flags. Each imports its work only when called, to keep --help instant."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from simopt.cli.terminal import say
from simopt.errors import InputError, RunError

_KINDS = (
    "convergence (the default), tradeoff, metric, heatmap, box, ecdf, messages, network, nodes, "
    "utilization, or spread (an animation)."
)

app = typer.Typer(
    help="Simulate networked optimization: what does convergence cost in time and messages?",
    epilog="To begin: simopt init, then simopt run scenario.toml",
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _option(flag: str, metavar: str | None, help: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=help, show_default=False)


ScenarioFile = Annotated[Path, typer.Argument(metavar="SCENARIO", help="A TOML file.")]
Workers = Annotated[
    int | None,
    _option("--workers", "N", "Local processes; 1 is this one. Default: up to every core."),
]
Scheduler = Annotated[
    str | None, _option("--scheduler", "ADDRESS", "Run on this Dask scheduler's workers.")
]
Quiet = Annotated[bool, _option("--quiet", None, "Show no progress.")]
Folder = Annotated[Path, typer.Argument(metavar="DIR", help="The folder that `simopt run` wrote.")]
Settings = Annotated[
    list[str] | None, _option("--set", "KEY=VALUE", "Change one key. May be repeated.")
]
Where = Annotated[
    list[str] | None,
    _option("--where", "KEY=VALUE", "Only the cells with this value, or A,B,C. May be repeated."),
]
Metric = Annotated[
    str | None, _option("--metric", "METRIC", "What the verdict compares, such as mean_error.")
]
At = Annotated[
    str | None, _option("--at", "COST=AMOUNT", "The budget at which errors are read: bytes=1MB.")
]


@contextmanager
def _exit_statuses() -> Iterator[None]:
    try:
        yield
    except (InputError, RunError) as error:
        say(str(error))
        raise typer.Exit(2 if isinstance(error, InputError) else 1) from None
    except BrokenPipeError:
        raise  # Typer ends quietly when a reader such as `head` has left.
    except OSError as error:
        say(f"{error.filename}: {error.strerror}" if error.filename else str(error))
        raise typer.Exit(2) from None
    except KeyboardInterrupt:
        raise typer.Exit(130) from None


@app.callback(invoke_without_command=True)
def _before(
    context: typer.Context,
    version: Annotated[bool, _option("--version", None, "Show the version and exit.")] = False,
) -> None:
    if version:
        import simopt

        print(f"simopt {simopt.__version__}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        print(context.get_help())


@app.command()
def run(
    scenario: ScenarioFile,
    settings: Settings = None,
    sweeps: Annotated[
        list[str] | None, _option("--sweep", "KEY=A,B,C", "Add an axis. May be repeated.")
    ] = None,
    repeats: Annotated[str | None, _option("--repeats", "N", "Runs in each cell.")] = None,
    out: Annotated[
        Path | None, _option("--out", "DIR", "Where to write. Default: results/SCENARIO.")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: Annotated[bool, _option("--json", None, "Print only a JSON list of runs.")] = False,
    no_plots: Annotated[bool, _option("--no-plots", None, "Draw no figures.")] = False,
    timeline: Annotated[
        bool, _option("--timeline", None, "Write a Chrome trace of each cell's first repeat.")
    ] = False,
    quiet: Quiet = False,
) -> None:
    """Run a scenario and its sweep, or resume it."""
    with _exit_statuses():
        from simopt.cli.run import Request, run_study

        request = Request(scenario, settings or [], sweeps or [], repeats, out)
        succeeded = run_study(
            request,
            workers=workers,
            scheduler=scheduler,
            as_json=as_json,
            plots=not no_plots,
            timelines=timeline,
            quiet=quiet,
        )
    raise typer.Exit(0 if succeeded else 1)


@app.command()
def design(
    scenario: ScenarioFile,
    settings: Settings = None,
    minimize: Annotated[
        str, _option("--minimize", "COST", "time (the default), messages, bytes or evaluations.")
    ] = "time",
    max_degree: Annotated[
        str | None, _option("--max-degree", "N", "The most neighbours that a node may have.")
    ] = None,
    runs: Annotated[
        str, _option("--runs", "N", "The most runs, the confirmation included. Default: 2000.")
    ] = "2000",
    out: Annotated[
        Path | None, _option("--out", "DIR", "Where to write. Default: results/SCENARIO-design.")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    quiet: Quiet = False,
) -> None:
    """Search for the topology that reaches the target most cheaply."""
    with _exit_statuses():
        from simopt.cli.design import design_topology

        asked = {"minimize": minimize, "max_degree": max_degree, "runs": runs}
        succeeded = design_topology(scenario, settings or [], asked, out, workers, scheduler, quiet)
    raise typer.Exit(0 if succeeded else 1)


@app.command()
def plot(
    folder: Folder,
    kind: Annotated[str, _option("--kind", "KIND", _KINDS)] = "convergence",
    x: Annotated[
        str | None,
        _option("--x", "COST", "messages, time, evaluations, bytes or rounds; or a swept key."),
    ] = None,
    y: Annotated[str | None, _option("--y", "METRIC", "What to show, such as error.")] = None,
    out: Annotated[
        Path | None,
        _option("--out", "FILE", "A .png, .svg or .pdf file; .gif for spread. Default: in DIR."),
    ] = None,
    series: Annotated[
        str | None, _option("--series", "KEY", "A line for each value of this swept key.")
    ] = None,
    panels: Annotated[
        str | None, _option("--panels", "KEY", "A panel for each value of this swept key.")
    ] = None,
    xscale: Annotated[str | None, _option("--xscale", "SCALE", "linear or log.")] = None,
    yscale: Annotated[str | None, _option("--yscale", "SCALE", "linear or log.")] = None,
    width: Annotated[str | None, _option("--width", "WIDTH", "column, page or inches.")] = None,
    no_caption: Annotated[
        bool, _option("--no-caption", None, "Leave out the words below the figure.")
    ] = False,
    where: Where = None,
) -> None:
    """Draw one figure from a stored study."""
    with _exit_statuses():
        from simopt.cli.stored import draw

        looks = {
            "series": series,
            "panels": panels,
            "xscale": xscale,
            "yscale": yscale,
            "width": width,
            "caption": not no_caption,
        }
        print(draw(folder, kind, x, y, out, where or [], looks))


@app.command()
def report(folder: Folder, where: Where = None, metric: Metric = None, at: At = None) -> None:
    """Give the verdict, and write it with the figures as one file, DIR/report.html."""
    with _exit_statuses():
        from simopt.cli.stored import write_html

        print(write_html(folder, where or [], metric, at))


@app.command()
def export(
    folder: Folder,
    format: Annotated[
        str, _option("--format", "FORMAT", "csv (the default), parquet, latex or iohprofiler.")
    ] = "csv",
    baseline: Annotated[
        str | None,
        _option("--baseline", "CHOICE", "In LaTeX, mark each cell as better or worse than this."),
    ] = None,
    where: Where = None,
    metric: Metric = None,
    at: At = None,
) -> None:
    """Write a study's tables for other tools."""
    with _exit_statuses():
        from simopt.cli.stored import write_tables

        print(*write_tables(folder, format, baseline, where or [], metric, at), sep="\n")


@app.command()
def graph(
    source: Annotated[
        str, typer.Argument(metavar="FILE_OR_NAME", help="A network file, or a topology's name.")
    ],
    settings: Settings = None,
    as_json: Annotated[bool, _option("--json", None, "Print only a JSON object.")] = False,
    plot: Annotated[Path | None, _option("--plot", "FILE", "Draw the network.")] = None,
) -> None:
    """Describe a network without running on it."""
    with _exit_statuses():
        from simopt.cli.graph import show_graph
        from simopt.cli.options import parse_settings

        show_graph(source, parse_settings(settings or []), as_json, plot)


@app.command("list")
def list_names(
    name: Annotated[
        str | None,
        typer.Argument(metavar="[NAME]", help="One name or kind only.", show_default=False),
    ] = None,
) -> None:
    """List every name, with its parameters and defaults."""
    with _exit_statuses():
        from simopt.cli.choices import listing

        print(listing(name))


@app.command()
def init(
    file: Annotated[Path, typer.Argument(metavar="[FILE]", help="Where to write it.")] = Path(
        "scenario.toml"
    ),
) -> None:
    """Write a commented starter scenario."""
    with _exit_statuses():
        from simopt.cli.starter import write_starter

        print(write_starter(file))
