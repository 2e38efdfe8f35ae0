"""What the paper scripts share: scales, stored sweeps, intervals, tables and figures."""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

import simopt

# Okabe and Ito's palette, each colour with a marker and a dash of its own.
STYLES = [
    {"color": color, "marker": marker, "linestyle": dash, "markersize": 4}
    for color, marker, dash in zip(
        ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999"),
        "os^DvPX*",
        ("-", "--", ":", "-.") * 2,
        strict=True,
    )
]


class Paper:
    """One script's command line and output. `costs` says what `large` and `full` take."""

    def __init__(self, name, description, **costs):
        parser = argparse.ArgumentParser(prog=name, description=description)
        scales = parser.add_mutually_exclusive_group()
        for scale, purpose in {
            "tiny": "a few seconds, to see that it runs",
            "large": f"the scale of docs/papers.md; {costs['large']}",
            "full": f"the paper's own scale; {costs['full']}",
        }.items():
            scales.add_argument(
                f"--{scale}", dest="scale", action="store_const", const=scale, help=purpose
            )
        parser.add_argument("--out", type=Path, help="run again with the same folder to resume")
        parser.add_argument("--workers", type=int)
        parser.add_argument("--scheduler", help="a Dask scheduler's address")
        self._options = parser.parse_args()
        self.scale = self._options.scale or "default"
        self.out = self._options.out or Path("results", "papers", f"{name}-{self.scale}")
        self.out.mkdir(parents=True, exist_ok=True)
        self._findings = self.out / "findings.md"
        self._findings.write_text("", encoding="utf-8")
        self.say(f"# {name}, {self.scale} scale")
        if self.scale in costs:
            print(f"This scale takes {costs[self.scale]}. Stop it at any time; it resumes.")

    def pick(self, *, tiny, default, large, full):
        """The value for the chosen scale."""
        return {"tiny": tiny, "default": default, "large": large, "full": full}[self.scale]

    def sweep(self, label, scenario, axes=None, *, repeats):
        """A stored sweep. A failed run ends the script, so that no figure hides one."""
        study = simopt.sweep(
            scenario,
            axes,
            repeats=repeats,
            workers=self._options.workers or (1 if self.scale == "tiny" else None),
            scheduler=self._options.scheduler,
            out=self.out / label,
        )
        if study.runs["failure"].notna().any():
            raise SystemExit(f"{label}: {study.runs['failure'].dropna().iloc[0]}")
        return study

    def say(self, text):
        """Print, and add to findings.md."""
        print(f"{text}\n", flush=True)
        with self._findings.open("a", encoding="utf-8") as file:
            file.write(f"{text}\n\n")

    def table(self, title, header, rows):
        cells = [[str(cell) for cell in row] for row in (header, *rows)]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        cells.insert(1, ["-" * width for width in widths])
        lines = ["| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in cells]
        self.say(f"## {title}\n\n" + "\n".join(lines))

    def save(self, figure, name):
        figure.savefig(self.out / f"{name}.png", dpi=130)
        print(f"Drew {self.out / name}.png\n")


def panels(rows, columns, width=3.2, height=2.7, **shared):
    """A figure and its flat list of axes."""
    figure = Figure((max(width * columns, 6), height * rows + 0.7), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for one in axes:
        one.grid(color="0.92")
        one.set_axisbelow(True)
        one.spines[["top", "right"]].set_visible(False)
    return figure, axes


def finish(figure, caption, columns=4):
    """One legend above all panels, and a caption below."""
    entries = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    if entries:
        figure.legend(
            entries.values(), entries, loc="outside upper center", ncols=columns, frameon=False
        )
    figure.supxlabel(caption, fontsize=8, color="0.35")


def interval(values, statistic=np.mean):
    """The statistic, and the ends of its 95% percentile bootstrap interval."""
    values = np.asarray(values, float)
    if len(values) == 0:
        return np.nan, np.nan, np.nan
    centre = statistic(values)
    if len(values) < 2:
        return centre, np.nan, np.nan
    if np.ptp(values) == 0:
        return centre, centre, centre
    drawn = stats.bootstrap(
        (values,),
        statistic,
        n_resamples=2000,
        method="percentile",
        random_state=np.random.default_rng(0),
    )
    return centre, *drawn.confidence_interval


def number(value):
    if np.isnan(value):
        return "-"
    return f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value:.3g}"


def with_interval(values, statistic=np.mean):
    """Such as "12.3 (11.9 to 12.8)"."""
    centre, low, high = interval(values, statistic)
    return number(centre) + ("" if np.isnan(low) else f" ({number(low)} to {number(high)})")
