"""The multi-swarm paper's figures, from our runs."""

import numpy as np

from scenarios.papers.harness import STYLES, finish, interval, panels
from scenarios.papers.multiswarm import published
from scenarios.papers.multiswarm.published import STRATEGIES, SWARMS, TOPOLOGIES

STYLE = dict(zip(STRATEGIES, STYLES, strict=True))
SHOWN = {"rounds": STRATEGIES, "messages": TOPOLOGIES}


def draw_means(axes, positions, groups, **style):
    """Each group's mean with its 95% interval."""
    centre, low, high = np.array([interval(group) for group in groups]).T
    bars = np.nan_to_num([centre - low, high - centre]).clip(min=0)
    axes.errorbar(positions, centre, bars, capsize=2, **style)


def _strategy_panels(runs):
    """A figure, and for each panel its axes, function, metric and the runs of each strategy."""
    figure, axes = panels(2, len(runs), width=2.5, height=2.9, sharex=True)
    cells = [(metric, function) for metric in SHOWN for function in runs]
    found = []
    for one, (metric, function) in zip(axes, cells, strict=True):
        frame = runs[function]
        one.set_xticks(range(len(STRATEGIES)), STRATEGIES, rotation=90)
        if metric == "rounds":
            one.set_title(f"{function}: {frame['reached'].mean():.0%} reached", fontsize=10)
        if function == next(iter(runs)):
            one.set_ylabel(metric)
        found.append((one, function, metric, [frame[frame.strategy == s] for s in SHOWN[metric]]))
    return figure, found


def means(runs, caption):
    figure, found = _strategy_panels(runs)
    for axes, function, metric, groups in found:
        theirs = [published.mean(function, strategy, metric) for strategy in SHOWN[metric]]
        axes.plot(theirs, **STYLES[1] | {"linestyle": ""}, label="published")
        for hit, label, face in (
            (True, "ours, runs that reached the target", None),
            (False, "ours, at the limit, as no run did", "white"),
        ):
            places = [k for k, group in enumerate(groups) if group["reached"].any() == hit]
            if places:
                values = [groups[k].loc[groups[k]["reached"] == hit, metric] for k in places]
                style = STYLES[0] | {"linestyle": "", "markerfacecolor": face, "label": label}
                draw_means(axes, places, values, **style)
        axes.set_yscale("log")
    finish(figure, f"Means and 95% intervals. {caption}", columns=2)
    return figure


def boxes(runs, caption):
    figure, found = _strategy_panels(runs)
    for axes, _, metric, groups in found:
        axes.boxplot(
            [group[metric] for group in groups],
            positions=range(len(groups)),
            manage_ticks=False,
            medianprops={"color": STYLES[0]["color"]},
            flierprops={"markersize": 3},
        )
    finish(figure, f"Medians and quartiles of all runs; a miss counts at the limit.\n{caption}")
    return figure


def messages_over_time(studies, runs, caption):
    columns = min(len(runs), 3)
    figure, axes = panels(len(runs) // columns, columns)
    for one, (function, frame) in zip(axes, runs.items(), strict=True):
        for topology in TOPOLOGIES:
            own = frame[frame["strategy"] == topology]
            rounds = np.linspace(0, own["rounds"].median(), 101)
            traces = map(studies[function].trace, own.index)
            sent = [np.interp(rounds, trace["rounds"], trace["messages"]) for trace in traces]
            low, middle, high = np.percentile(sent, [25, 50, 75], axis=0)
            one.plot(rounds, middle, **STYLE[topology], markevery=20, label=topology)
            one.fill_between(rounds, low, high, color=STYLE[topology]["color"], alpha=0.15, lw=0)
        one.set(title=function, xlabel="rounds", ylabel="messages so far")
    finish(figure, f"Medians and quartiles, up to the median stop. {caption}")
    return figure


def swarm_counts(runs, rounds, repeats):
    figure, axes = panels(len(runs), 2, width=3.8, sharex=True)
    for theirs, ours, (function, frame) in zip(axes[::2], axes[1::2], runs.items(), strict=True):
        for k, topology in enumerate(TOPOLOGIES):
            places = np.arange(len(SWARMS)) + 0.03 * (k - 3)
            own = frame[frame["topology.name"] == topology]
            groups = [own.loc[own["topology.nodes"] == swarms, "error"] for swarms in SWARMS]
            theirs.plot(places, published.ERRORS[function][topology], **STYLE[topology])
            draw_means(ours, places, groups, **STYLE[topology], label=topology)
        for one, title in ((theirs, "published, 60,000"), (ours, f"ours, {rounds:,}")):
            one.set(title=f"{function}: {title} rounds", ylabel="mean error", yscale="log")
            one.set_xticks(range(len(SWARMS)), SWARMS)
    for one in axes[-2:]:
        one.set_xlabel("swarms")
    finish(
        figure, f"Ours are means and 95% intervals of {repeats} runs. The vertical scales differ."
    )
    return figure


def sending(runs, caption):
    figure, axes = panels(1, 2, width=4)
    rules = list(runs["send"].unique())
    for one, metric in zip(axes, ("messages", "rounds"), strict=True):
        for k, (topology, frame) in enumerate(runs.groupby("topology.name", sort=False)):
            groups = [frame.loc[frame["send"] == rule, metric] for rule in rules]
            style = STYLE[topology] | {"linestyle": "", "label": topology}
            draw_means(one, np.arange(len(rules)) + 0.1 * (k - 1), groups, **style)
        one.set_xticks(range(len(rules)), rules)
        one.set(xlabel="when a swarm sends (periods in steps)", ylabel=f"{metric} on F1")
    axes[0].set_yscale("log")
    finish(figure, f"Means and 95% intervals. {caption}")
    return figure
