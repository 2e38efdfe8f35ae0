"""What the paper scripts share: scales, stored sweeps, claims, intervals, tables and figures."""

import argparse
from itertools import product
from pathlib import Path

import numpy as np
from matplotlib import pyplot as plt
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

RULES = """\
Brackets hold 95% bootstrap intervals, which are too narrow below about 20 runs. A published mean \
is *reproduced* if our interval holds it or our mean is within 10%, and has the *same trend* \
within a factor of 2; it is *not reproduced* if half of our runs or more miss the target. That \
some choices beat others is judged pair by pair, by the study's own verdict: *reproduced* if every \
pair is won, *not reproduced* if any is lost, *same trend* if only some are won, and else \
*undecided*. Nothing is corrected for the number of claims."""


class Paper:
    """One script's command line and output. `costs` says what `large` and `full` take.

    `parts` names what can be run alone, and `folders` gives the help of further options.
    """

    def __init__(self, name, description, *, parts=(), folders=None, **costs):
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
        if parts:
            parser.add_argument("--only", nargs="+", choices=parts, help="run only these parts")
        for option, purpose in (folders or {}).items():
            parser.add_argument(f"--{option}", type=Path, metavar="FOLDER", help=purpose)
        self.options = parser.parse_args()
        self.parts = getattr(self.options, "only", None) or parts
        self.scale = self.options.scale or "default"
        self.out = self.options.out or Path("results", "papers", f"{name}-{self.scale}")
        self.out.mkdir(parents=True, exist_ok=True)
        some = () if self.parts == parts else self.parts
        self._findings = self.out / f"{'-'.join(['findings', *some])}.md"
        self._said, self._has_results = [], False
        self.say(f"# {name}, {self.scale} scale")
        if self.scale == "tiny":
            self.say("This only shows that the script runs. Its figures say nothing of the paper.")
        if self.scale in costs:
            print(f"This scale takes {costs[self.scale]}. Stop it at any time; it resumes.")

    def pick(self, *, tiny, default, large, full):
        """The value for the chosen scale."""
        return {"tiny": tiny, "default": default, "large": large, "full": full}[self.scale]

    def sweep(self, label, scenario, axes=None, *, repeats):
        """A stored sweep. A failed run ends the script, so that no figure hides one."""
        try:
            study = simopt.sweep(
                scenario,
                axes,
                repeats=repeats,
                workers=self.options.workers or (1 if self.scale == "tiny" else None),
                scheduler=self.options.scheduler,
                out=self.out / label,
            )
        except simopt.InputError as error:
            raise SystemExit(str(error)) from None
        if study.runs["failure"].notna().any():
            raise SystemExit(f"{label}: {study.runs['failure'].dropna().iloc[0]}")
        return study

    def say(self, text):
        """Print, and add to findings.md. Earlier findings stay until there is a new table."""
        print(f"{text}\n", flush=True)
        self._said.append(f"{text}\n\n")
        if self._has_results:
            self._findings.write_text("".join(self._said), encoding="utf-8")

    def conclude(self, text):
        """Say a verdict, unless the scale is too small for one."""
        if self.scale != "tiny":
            self.say(text)

    def table(self, title, header, rows):
        """At the tiny scale, a last column of verdicts is left out."""
        self._has_results = True
        cells = [[str(cell) for cell in row] for row in (header, *rows)]
        if self.scale == "tiny" and cells[0][-1] == "verdict":
            cells = [row[:-1] for row in cells]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        cells.insert(1, ["-" * width for width in widths])
        lines = ["| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in cells]
        self.say(f"## {title}\n\n" + "\n".join(lines))

    def save(self, figure, name):
        figure.savefig(self.out / f"{name}.png", dpi=130)
        print(f"Drew {self.out / name}.png\n")

    def plot(self, study, name, kind="convergence", titles=(), **options):
        """One of the study's own figures. `titles` replace those of its panels."""
        grid = np.ravel(study.plot(kind, **options))
        for axes, title in zip(grid, titles, strict=False):
            axes.set_title(title, fontsize=axes.title.get_fontsize())
        self.save(grid[0].figure, name)
        plt.close()


def winner(study, pair, metric, at=None, key="case"):
    """Which of two values of `key` wins, or "" if the runs cannot tell."""
    return study.select({key: list(pair)}).verdict(metric, at=at)["winner"].item()


def ordering(study, better, worse, metric, at=None, key="case"):
    """Judge "each of `better` beats each of `worse`": the pairs not won, and the verdict."""
    winners = {pair: winner(study, pair, metric, at, key) for pair in product(better, worse)}
    lost = [f"{a} behind {b}" for (a, b), name in winners.items() if name == b]
    level = [f"{a} level with {b}" for (a, b), name in winners.items() if not name]
    if lost:
        verdict = "not reproduced"
    elif level:
        verdict = "undecided" if len(level) == len(winners) else "same trend"
    else:
        verdict = "reproduced"
    return ", ".join(lost + level) or "every pair won", verdict


def best_of(study, choice, metric, at=None):
    """Judge "`choice` is best": the contenders, and the verdict."""
    row = study.verdict(metric, at=at).iloc[0]
    if row["winner"] == choice:
        return choice, "reproduced"
    contends = choice in row["contenders"].split("; ")
    return row["contenders"], "undecided" if contends else "not reproduced"


def agreement(values, published):
    """Judge a published mean by our `values`."""
    mean, low, high = interval(values)
    if low <= published <= high or abs(mean / published - 1) <= 0.1:
        return "reproduced"
    return "same trend" if 0.5 <= mean / published <= 2 else "not reproduced"


def most_reached(runs):
    """Only then does a mean over the successes stand for the cell."""
    return runs["reached"].mean() > 0.5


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


def draw_means(axes, positions, groups, **style):
    """Each group's mean with its 95% interval."""
    centre, low, high = np.array([interval(group) for group in groups]).T
    bars = np.nan_to_num([centre - low, high - centre]).clip(min=0)
    axes.errorbar(positions, centre, bars, capsize=2, **style)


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


def to_target(runs, cost):
    """The mean cost of the runs that met the target, and "[a/b]" if only a of b did."""
    hits = runs.loc[runs["reached"].astype(bool), cost]
    if hits.empty:
        return "never"
    return with_interval(hits) + ("" if len(hits) == len(runs) else f" [{len(hits)}/{len(runs)}]")
