"""The multi-swarm paper's figures, with a panel a function. Each function is a study of its own."""

import numpy as np

from scenarios.papers.harness import STYLES, draw_means, finish, panels
from scenarios.papers.multiswarm import published
from scenarios.papers.multiswarm.published import STRATEGIES, SWARMS, TOPOLOGIES

STYLE = dict(zip(STRATEGIES, STYLES, strict=True))
SHOWN = {"rounds": STRATEGIES, "messages": TOPOLOGIES}


def _repeats(studies):
    counts = {function: study.runs["repeat"].nunique() for function, study in studies.items()}
    return f"Runs a cell: {', '.join(f'{n} on {function}' for function, n in counts.items())}."


def _strategy_panels(studies):
    """A figure, and for each panel its axes, function, metric and the runs of each strategy."""
    figure, axes = panels(2, len(studies), width=2.5, height=2.9, sharex=True)
    cells = [(metric, function) for metric in SHOWN for function in studies]
    found = []
    for one, (metric, function) in zip(axes, cells, strict=True):
        study = studies[function]
        one.set_xticks(range(len(STRATEGIES)), STRATEGIES, rotation=90)
        if metric == "rounds":
            one.set_title(f"{function}: {study.runs['reached'].mean():.0%} reached", fontsize=10)
        if function == next(iter(studies)):
            one.set_ylabel(metric)
        groups = [study.select({"case": strategy}).runs for strategy in SHOWN[metric]]
        found.append((one, function, metric, groups))
    return figure, found


def means(studies):
    figure, found = _strategy_panels(studies)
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
        axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
    caption = "Means and 95% intervals. The paper gives no mean where a run missed."
    finish(figure, f"{caption} {_repeats(studies)}", columns=3)
    return figure


def boxes(studies):
    figure, found = _strategy_panels(studies)
    for axes, _, metric, groups in found:
        axes.boxplot(
            [group[metric] for group in groups],
            positions=range(len(groups)),
            manage_ticks=False,
            medianprops={"color": STYLES[0]["color"]},
            flierprops={"markersize": 3},
        )
    finish(figure, f"Medians and quartiles; a miss counts at the limit. {_repeats(studies)}")
    return figure


def messages_over_time(studies):
    columns = min(len(studies), 3)
    figure, axes = panels(len(studies) // columns, columns, width=3.6)
    for one, (function, study) in zip(axes, studies.items(), strict=True):
        for topology in TOPOLOGIES:
            own = study.select({"case": topology})
            rounds = np.linspace(0, own.runs["rounds"].median(), 101)
            traces = map(own.trace, own.runs.index)
            sent = [np.interp(rounds, trace["rounds"], trace["messages"]) for trace in traces]
            low, middle, high = np.percentile(sent, [25, 50, 75], axis=0)
            one.plot(rounds, middle, **STYLE[topology], markevery=20, label=topology)
            one.fill_between(rounds, low, high, color=STYLE[topology]["color"], alpha=0.15, lw=0)
        one.set(title=function, xlabel="rounds", ylabel="messages so far")
        one.locator_params(axis="x", nbins=4)
    caption = "Medians and quartiles of hits and misses alike, up to the median stop."
    finish(figure, f"{caption}\n{_repeats(studies)}")
    return figure


def swarm_counts(studies, rounds):
    figure, axes = panels(len(studies), 2, width=3.8, sharex=True, sharey="row")
    for theirs, ours, (function, study) in zip(axes[::2], axes[1::2], studies.items(), strict=True):
        for k, topology in enumerate(TOPOLOGIES):
            places = np.arange(len(SWARMS)) + 0.03 * (k - 3)
            errors = study.select({"case": topology}).runs.groupby("topology.nodes")["error"]
            theirs.plot(places, published.ERRORS[function][topology], **STYLE[topology])
            draw_means(ours, places, [e for _, e in errors], **STYLE[topology], label=topology)
        for one, title in ((theirs, "published, 60,000"), (ours, f"ours, {rounds:,}")):
            one.set(title=f"{function}: {title} rounds", ylabel="mean error", yscale="log")
            one.set_xticks(range(len(SWARMS)), SWARMS)
    for one in axes[-2:]:
        one.set_xlabel("swarms")
    finish(figure, f"Ours are means and 95% intervals. {_repeats(studies)}")
    return figure
