"""Scenarios that run in milliseconds, and ways to look at what a sweep did."""

import subprocess
import sys
import time

import simopt

TOML = """\
name = "Small"
repeats = 2
[problem]
name = "sphere"
dim = 2
[algorithm]
particles = 8
[topology]
name = "ring"
nodes = 4
[stop]
rounds = 3
"""
OWN_TOML = TOML.replace('name = "sphere"', 'function = "model.py:cost"\nbounds = [-1, 1]')


def small(function=None, **tables):
    problem = {"function": function, "bounds": (-1, 1)} if function else {"name": "sphere"}
    defaults = {
        "problem": problem | {"dim": 2},
        "algorithm": {"particles": 8},
        "topology": {"name": "ring", "nodes": 4},
        "stop": {"rounds": 3},
    }
    return simopt.Scenario(**defaults | tables)


def rows(study):
    """The runs without the one column that depends on the machine."""
    return study.runs.drop(columns="wall_seconds").to_csv()


def start_simopt(folder, *arguments, **options):
    command = [sys.executable, "-m", "simopt", *arguments]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(command, cwd=folder, **pipes | options)


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
