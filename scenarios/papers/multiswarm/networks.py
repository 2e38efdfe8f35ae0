"""At what latency, and on what shared link, does the ranking of the seven strategies change?"""

from scenarios.papers.harness import RULES, Paper, ordering, to_target, winner
from scenarios.papers.multiswarm import setup
from scenarios.papers.multiswarm.claims import DENSE, SPARSE, all_but, same_ends
from scenarios.papers.multiswarm.published import TOPOLOGIES

COST = "about 30 CPU-minutes"
EVALUATION = "8 us"  # So a swarm of 125 particles takes 1 ms a step.
RACKS = {"name": "racks", "racks": 2, "sharing": "fair", "bandwidth": "1 Gbit/s"}
TRUNKS = ["10 Mbit/s", "3 Mbit/s", "1 Mbit/s", "300 kbit/s", "100 kbit/s", "10 kbit/s"]
# Each question's network, and the key that it sweeps.
QUESTIONS = {
    "latency": ({}, "network.latency", ["0 ms", "10 ms", "100 ms", "1 s", "10 s"]),
    "trunk": (RACKS, "network.trunk", TRUNKS),
}


def share(runs, column):
    return f"{runs[column].sum() / runs['messages'].sum():.1%}"


def report_cells(paper, conditions, key):
    cells = {
        value: dict(list(one.runs.groupby("case", sort=False))) for value, one in conditions.items()
    }
    *_, slowest = cells
    figures = {
        "Mean simulated seconds to the target": lambda _, runs: to_target(runs, "time"),
        "Mean messages to the target": lambda _, runs: to_target(runs, "messages"),
        "Messages that were adopted": lambda _, runs: share(runs, "useful"),
        "Messages still on their way at the stop": lambda _, runs: share(runs, "in_flight"),
        f"Runs that end exactly as at {slowest}": lambda case, runs: (
            "-" if runs is cells[slowest][case] else same_ends(runs, cells[slowest][case])
        ),
    }
    for title, figure in figures.items():
        rows = [[case, *(figure(case, one[case]) for one in cells.values())] for case in TOPOLOGIES]
        paper.table(f"{title}, by {key}", ["strategy", *cells], rows)


def leaders(study):
    """The strategy with the lowest mean time, and those that it does not beat as a pair."""
    first = study.runs.groupby("case")["time"].mean().idxmin()
    level = [other for other in all_but(first) if winner(study, [first, other], "time") != first]
    return "; ".join([first, *level])


def report(paper, study, key, values):
    conditions = {value: study.select({key: value}) for value in values}
    report_cells(paper, conditions, key)
    paper.table(
        f"The paper's ranking, by {key}",
        [key, "claim", "ours", "verdict"],
        [
            [value, claim, *ordering(one, *sides)]
            for claim, sides in {
                "broadcast is quickest": (["complete"], all_but("complete"), "time"),
                "dense beats sparse": (DENSE, SPARSE, "time"),
                "gossip-1 sends fewest": (["gossip-1"], all_but("gossip-1"), "messages"),
            }.items()
            for value, one in conditions.items()
        ],
    )
    rows = [[value, leaders(one)] for value, one in conditions.items()]
    paper.table("The quickest, and those that it does not beat pair by pair", [key, "ours"], rows)
    verdicts = study.verdict("time")[[key, "winner", "contenders"]]
    paper.table("The verdict on time", verdicts.columns, verdicts.to_numpy())


def main():
    paper = Paper(
        "multiswarm_networks",
        __doc__,
        parts=tuple(QUESTIONS),
        folders=setup.SHIFTS,
        large=COST,
        full="about 90 CPU-minutes",
    )
    repeats = paper.pick(tiny=2, default=2, large=10, full=30)
    setup.describe(paper)
    paper.say(f"F1, {repeats} runs a cell. An evaluation takes {EVALUATION}. {RULES}")
    for part in paper.parts:
        network, key, values = QUESTIONS[part]
        values = values[:2] if paper.scale == "tiny" else values
        changes = {"network": network, "compute.evaluation": EVALUATION}
        scenario = setup.scenario(paper, "F1").replace(changes)
        study = paper.sweep(part, scenario, {"case": setup.CASES, key: values}, repeats=repeats)
        report(paper, study, key, values)
        paper.plot(study, part, "metric", x=key, y="time", width="page")


if __name__ == "__main__":
    main()
