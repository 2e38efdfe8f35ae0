"""One fit by four gradient methods: who reaches a rough target first, and who goes on from it."""

from pathlib import Path

from matplotlib.figure import Figure

import simopt

COSTS = ["rounds", "bytes", "time"]


def main(changes: dict[str, object] | None = None) -> None:
    scenario = simopt.load(Path(__file__).with_suffix(".toml"), changes)
    for target in (1e-2, 1e-6):
        study = simopt.sweep(
            scenario.replace({"stop.mean_error": target}),
            out=f"results/federated-{target:g}",
        )
        print(f"\nTo a mean error of {target:g}")
        hits = study.runs[study.runs["reached"]].groupby("case", sort=False)
        print(hits[COSTS].median().assign(reached=hits.size()))
        for cost in COSTS:
            print(cost, study.verdict(cost)[["winner", "contenders"]].to_dict("records"))

    figure = Figure(figsize=(10, 3.6), layout="constrained")
    for ax, cost in zip(figure.subplots(1, 3), COSTS, strict=True):
        study.plot(x=cost, ax=ax, xscale="log", caption=False)
        if cost != COSTS[-1]:
            ax.get_legend().remove()
    runs = len(study.runs) // study.runs["case"].nunique()
    figure.supxlabel(f"Median and quartiles of {runs} runs; a marker is the median stop.", size=8)
    figure.savefig("results/federated.png", dpi=150)


if __name__ == "__main__":
    main()
