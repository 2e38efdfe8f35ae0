"""A design from Python and from the command line: its folder, its workers and its report."""

import inspect
import shlex
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pytest

import simopt
from simopt.cli import main
from tests.design.cases import TOML, design, fitting, prints, sites, stored
from tests.study.small import rows, start_simopt, wait_until

RUNS = "SELECT digest, repeat, fingerprint FROM runs JOIN scenarios ON scenarios.id = scenario"
# While the file `hang` exists, the process gets stuck some way into the search.
HANGING = """\
import pathlib, time
calls = []
def method(node):
    calls.append(1)
    if len(calls) > 400 and pathlib.Path("hang").exists():
        pathlib.Path("stuck").touch()
        time.sleep(600)
    yield node.sleep(f"{sum(node.neighbors) % 5 + node.rng.random()} s")
    yield node.evaluate([0])
"""
OWN = """\
problem = { name = "sphere", dim = 1, shift = false }
algorithm = { function = "hanging.py:method" }
topology = { nodes = 6 }
stop = { worst_error = 0 }
"""


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    # A study's usual figures take seconds, and have tests of their own.
    monkeypatch.setattr("simopt.report.page._pictures", lambda data: ())
    Path("s.toml").write_text(TOML)
    nx.write_gml(sites(), "sites.gml")

    def call(*arguments):
        with pytest.raises(SystemExit) as ended:
            main(arguments)
        return ended.value.code or 0, *capsys.readouterr()

    return call


def test_the_function_keeps_its_name_whatever_is_imported_first():
    code = "import simopt.design.confirmation, simopt; from simopt import design as d\n"
    code += "import simopt.design.files; assert simopt.design is d and d.__name__ == 'design'"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_any_number_of_workers_and_a_cluster_make_the_same_runs_and_graph(tmp_path):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    options |= {"n_workers": 2, "threads_per_worker": 1, "processes": False, "protocol": "tcp"}
    here = design(fitting(6), out=tmp_path / "here")
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        for name, how in {
            "two": {"workers": 2},
            "dask": {"workers": None, "scheduler": client},
        }.items():
            there = design(fitting(6), out=tmp_path / name, **how)
            assert sorted(stored(tmp_path / name, RUNS)) == sorted(stored(tmp_path / "here", RUNS))
            assert there.graph.edges == here.graph.edges


def test_a_killed_design_says_so_resumes_to_the_same_result_and_makes_no_run_twice(tmp_path, cli):
    (tmp_path / "hanging.py").write_text(HANGING)
    (tmp_path / "s.toml").write_text(OWN)
    (tmp_path / "hang").touch()
    arguments = "design", "s.toml", "--runs", "150", "--workers", "1", "--out", "out"
    with start_simopt(tmp_path, *arguments) as process:
        try:
            wait_until(lambda: (tmp_path / "stuck").exists() or process.poll())
        finally:
            process.kill()
    (tmp_path / "hang").unlink()
    kept = stored(tmp_path / "out", "SELECT id, wall_seconds FROM runs")
    assert len(kept) == 400 // 6
    with pytest.raises(simopt.InputError, match=r"unfinished design.*: simopt design s\.toml"):
        simopt.open_study(tmp_path / "out")
    assert f"Already stored: {len(kept)} of 150 runs" in cli(*arguments)[2]
    resumed = design(tmp_path / "s.toml", runs=150, out=tmp_path / "out")
    now = stored(tmp_path / "out", "SELECT id, wall_seconds FROM runs")
    assert set(kept) < set(now) and len(now) <= 150
    unbroken = design(tmp_path / "s.toml", runs=150)
    assert rows(resumed.study) == rows(unbroken.study) == rows(simopt.open_study(tmp_path / "out"))


def test_a_folder_serves_another_budget_but_not_a_changed_scenario(tmp_path):
    design(fitting(5), runs=100, out=tmp_path)
    again = design(fitting(5), runs=130, out=tmp_path)
    assert rows(again.study) == rows(design(fitting(5), runs=130).study)
    with pytest.raises(simopt.InputError, match=r"stale.*compute\.evaluation"):
        design(fitting(5, compute={"evaluation": "1 ms"}), out=tmp_path)


def test_the_command_shows_progress_writes_its_files_and_says_how_to_use_them(cli, monkeypatch):
    monkeypatch.setattr("simopt.api.screens.SECONDS_BETWEEN_LINES", 0)
    status, out, err = cli(
        "design",
        "s.toml",
        "--runs",
        "300",
        "--max-degree",
        "4",
        "--workers",
        "1",
        "--set",
        "topology.name=tree",
    )
    assert status == 0
    assert "Fastest: designed" in out and "95% interval" in out
    assert "200 of 300 runs" in err
    page = Path("results/s-design/report.html").read_text("utf-8")
    assert out.splitlines()[-1] in page and "beside the best named one" in page
    assert (
        "simopt design s.toml --set topology.name=tree --minimize time --max-degree 4 --runs 300"
        in page
    )
    _, *command = shlex.split(err.splitlines()[-1].removeprefix("To use it: "))
    assert cli(*command, "--repeats", "2", "--no-plots", "--out", "again")[0] == 0
    confirmed = prints(simopt.open_study("results/s-design"))
    assert simopt.open_study("again").runs["fingerprint"].tolist() == confirmed[:2]


def test_a_recommended_rival_gets_a_file_and_a_later_report_leaves_the_designs_own(cli):
    # Only the star will do, and by its name it would lose the table's latencies.
    nx.write_gml(sites().edge_subgraph(sites().edges("Oslo")), "star.gml")
    text = TOML.replace('file = "sites.gml", ', "").replace('name = "ring"', 'file = "star.gml"')
    text = text.replace('"admm"', '"fedavg", local_steps = 1').replace("1e-4", "0.1")
    Path("s.toml").write_text(text)
    flags = "--runs", "100", "--workers", "1", "--minimize", "messages", "--out", "out"
    _, out, err = cli("design", "s.toml", *flags)
    assert out.endswith("Use star as a graph.\n")
    _, *command = shlex.split(err.splitlines()[-1].removeprefix("To use it: "))
    assert cli(*command, "--repeats", "2", "--no-plots", "--out", "again")[0] == 0
    study = simopt.open_study("out")
    again = simopt.open_study("again").runs["fingerprint"].tolist()
    assert again == prints(study, "star as a graph")[:2]

    page = Path("out/report.html").read_bytes()
    _, out, err = cli("report", "out")
    assert "Cheapest in messages" in err and Path(out.strip()).name == "confirmation.html"
    assert Path("out/report.html").read_bytes() == page
    assert study.verdict()["metric"].tolist() == ["messages"]
    assert list(inspect.signature(simopt.Study).parameters) == ["data"]


def test_the_command_refuses_in_one_line(cli):
    status, out, err = cli("design", "s.toml", "--set", "sweep={seed=[1, 2]}")
    assert (status, out, len(err.splitlines())) == (2, "", 1)
    assert err.startswith("s.toml: sweep: ")


def test_the_figure_has_both_graphs_on_the_map_and_the_cost_of_each_step():
    network = sites(5)
    for k, site in enumerate(network):
        network.nodes[site].update(lon=10 * k, lat=k * k - 6)
    found = design(fitting(5, network={"graph": network}))
    left, right, below = found.plot().axes
    assert len(left.collections[0].get_segments()) == found.graph.number_of_edges()
    assert right.get_title().startswith(found.baseline)
    for ax in (left, right):
        assert ax.collections[1].get_offsets().tolist() == [[10 * k, k * k - 6] for k in range(5)]
    assert below.lines[0].get_xydata().tolist() == found.history[["runs", "cost"]].values.tolist()
