"""The paper's setting, from paper.toml, on each of its functions."""

import tomllib
from pathlib import Path

import simopt
from scenarios.papers.multiswarm.published import ONE_SWARM, TARGETS

SETTING = Path(__file__).with_name("paper.toml")
# The paper's seven strategies, without the single swarm.
CASES = [
    case
    for case in tomllib.loads(SETTING.read_text("utf-8"))["sweep"]["case"]
    if case["label"] != ONE_SWARM
]
SHIFTS = {"shifts": "CEC 2008's shifts, as f1*.txt to f6*.txt; without it each run draws its own"}
TINY = {"problem.dim": 3, "algorithm.particles": 64, "algorithm.horizon": 60, "stop.rounds": 150}


def scenario(paper, function):
    changes = {"problem.name": f"cec2008-{function.lower()}", "stop.error": TARGETS[function]}
    if folder := paper.options.shifts:
        pattern = f"{function.lower()}*.txt"
        files = list(folder.resolve().glob(pattern))
        if len(files) != 1:
            raise SystemExit(f"--shifts: {folder} must hold one file {pattern}, not {len(files)}")
        changes["problem.shift"] = str(files[0])
    try:
        return simopt.load(SETTING, changes | (TINY if paper.scale == "tiny" else {}))
    except simopt.InputError as error:
        raise SystemExit(str(error)) from None


def describe(paper):
    shifts = "CEC 2008's shifts" if paper.options.shifts else "a shift drawn for each repeat"
    setting = f"that of {SETTING.name}"
    if paper.scale == "tiny":
        setting = f"a toy ({', '.join(f'{key} = {value}' for key, value in TINY.items())})"
    paper.say(f"The setting is {setting}, with {shifts}.")
