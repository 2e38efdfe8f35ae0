"""Scenario files, as people save them."""

import json
import pickle

import cloudpickle
import pytest

import simopt
from simopt import limits
from simopt.scenario import resolved

CLEAN = """name = "Zürich"
seed = 3

[problem]
name = "sphere"
dim = 2

[topology]
name = "erdos-renyi"
p = 0.5

[network]
latency = "1500 ns"
bandwidth = "1000 Mbit/s"

[stop]
evaluations = 10000
"""
LOOSE = """Name = "Zürich"
SEED = 3.0
[Problem]
Name = "Sphere"
dim = "2"
[TOPOLOGY]
name = "Erdos_Renyi"
P = 0.5
[network]
Latency = "1.5 µs"
bandwidth = "1Gbps"
[stop]
evaluations = 1e4
"""


def load(folder, text, encoding="utf-8"):
    (folder / "study.toml").write_bytes(text.encode(encoding))
    return simopt.load(folder / "study.toml")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8-sig"),
        (CLEAN, "utf-16"),
        (CLEAN, "cp1252"),
        (CLEAN.replace("\n", "\r\n"), "utf-8"),
        (CLEAN.replace("\n", "\r"), "utf-8"),
        (LOOSE, "utf-8"),
    ],
    ids=["bom", "utf-16", "cp1252", "crlf", "cr", "spellings"],
)
def test_a_file_reads_like_a_clean_one(tmp_path, text, encoding):
    scenario = load(tmp_path, text, encoding)
    assert (scenario.name, scenario.seed) == ("Zürich", 3)
    assert resolved(scenario) == resolved(load(tmp_path, CLEAN))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("latency = 20", r"network\.latency: 20 needs a unit"),
        ("latency = 20 ms", "line 4.*go in quotes"),
        ("latency = “20 ms”", "line 4.*straight quotes"),
        ("loss = 0,5", "line 4.*decimal point"),
        ("```", "line 4.*remove the"),
        ("fifo = False", "line 4.*lower case"),
        (r'file = "C:\data\net.gml"', "line 4.*single quotes"),
        ("loss = " + "[" * 5000 + "]" * 5000, "limit of 32"),
        ("loss = " + "9" * 5000, "not valid TOML"),
    ],
    ids=lambda text: text[:20],
)
def test_a_mistake_is_named_with_its_file_and_its_cure(tmp_path, line, message):
    with pytest.raises(simopt.InputError, match=rf"^study\.toml: .*{message}"):
        load(tmp_path, f'[problem]\nname = "sphere"\n[network]\n{line}\n')


def test_an_uncertain_code_page_is_refused_unless_only_comments_depend_on_it(tmp_path):
    with pytest.raises(simopt.InputError, match="save it as UTF-8"):
        load(tmp_path, CLEAN.replace("Zürich", "Кольцо"), "cp1251")
    assert load(tmp_path, CLEAN.replace('"Zürich"', '"ring" # Кольцо'), "cp1251").name == "ring"


def test_a_missing_file_and_one_past_the_size_limit_are_refused(tmp_path):
    with pytest.raises(simopt.InputError, match=r"absent\.toml"):
        simopt.load(tmp_path / "absent.toml")
    with pytest.raises(simopt.InputError, match=r"study\.toml.*limit"):
        load(tmp_path, CLEAN + "#" * limits.SCENARIO_BYTES)


def test_only_the_problem_is_required(tmp_path):
    scenario = load(tmp_path, '[problem]\nname = "sphere"')
    full = json.loads(json.dumps(resolved(scenario)))
    assert (scenario.name, scenario.repeats) == ("study", 1)
    assert (full["algorithm"]["name"], full["topology"]["nodes"]) == ("multiswarm", 8)
    assert (full["network"]["latency"]["value"], full["network"]["loss"]["rate"]) == (0, 0)
    assert (full["compute"]["evaluation"], full["stop"]["rounds"]) == (10_000, 1000)


def test_paths_are_relative_to_the_file_and_a_pickle_needs_none_of_them(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "model.py").write_text("def cost(x):\n    return 7.0\n")
    (tmp_path / "links.txt").write_text("0 1\n1 2\n")
    text = """
        problem = { function = "model.py:cost", bounds = [[0, 1]] }
        algorithm.particles = 3
        topology.file = "links.txt"
        stop.rounds = 0
    """
    packed = cloudpickle.dumps(load(tmp_path, text).replace({"seed": 2}))
    for name in ("model.py", "links.txt", "study.toml"):
        (tmp_path / name).unlink()
    result = simopt.run(pickle.loads(packed))
    assert (result.best, result.messages) == (7, 4)
