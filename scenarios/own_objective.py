"""Fit a damped oscillation with swarms on three topologies: python scenarios/own_objective.py"""

import numpy as np

import simopt

TIMES = np.linspace(0, 4, 80)


def signal(amplitude, damping, frequency, phase):
    return amplitude * np.exp(-damping * TIMES) * np.sin(frequency * TIMES + phase)


MEASURED = signal(2.0, 0.5, 7.0, 1.0)


def misfit(points):
    """One row of `points` is one guess of the four parameters."""
    return ((signal(*points.T[:, :, None]) - MEASURED) ** 2).mean(axis=1)


scenario = simopt.Scenario(
    name="Fitting a damped oscillation",
    problem={
        "function": misfit,
        "vectorized": True,
        "bounds": [(0, 5), (0, 3), (0, 20), (0, np.pi)],
        "optimum": 0,
    },
    algorithm={"name": "multiswarm", "particles": 48, "horizon": 100},
    topology={"nodes": 8},
    network={"latency": {"distribution": "lognormal", "median": "20 ms", "sigma": 0.5}},
    compute={"evaluation": "1 ms", "jitter": 0.2},
    stop={"error": 1e-8, "rounds": 500},
)
study = simopt.sweep(
    scenario,
    {"topology.name": ["complete", "ring", "gossip-1"]},
    repeats=10,
    out="results/own_objective",
)
print(study.runs.groupby("topology.name")[["time", "messages"]].median())
print("Best fit:", study.x(study.runs["best"].idxmin()).round(3))
study.plot(x="messages").figure.savefig("results/own_objective/convergence-vs-messages.png")
