import csv
import json
from pathlib import Path

import pytest

import simopt
from simopt.cli import main
from simopt.cli.options import parse_axes, parse_settings
from simopt.study.data import RUN_FIELDS
from tests.study.small import OWN_TOML, TOML, start_simopt

RUN = "run", "s.toml", "--no-plots"


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("s.toml").write_text(TOML)

    def call(*arguments):
        with pytest.raises(SystemExit) as ended:
            main(arguments)
        return ended.value.code or 0, *capsys.readouterr()

    return call


def test_init_then_run_ends_in_a_table_and_a_plot(cli):
    assert cli("init")[0] == 0
    status, out, _ = cli("run", "scenario.toml", "--repeats", "2")
    assert status == 0
    assert [line.split()[0] for line in out.splitlines()[2::2]] == ["ring", "hypercube", "complete"]
    assert "\x1b" not in out
    assert Path("results/scenario/convergence-vs-messages.png").read_bytes()[1:4] == b"PNG"


def test_init_never_overwrites(cli):
    status, _, err = cli("init", "s.toml")
    assert (status, Path("s.toml").read_text()) == (2, TOML)
    assert "already exists" in err


def test_json_is_strict_alone_on_stdout_and_as_in_the_csv(tmp_path):
    (tmp_path / "s.toml").write_text(OWN_TOML)
    (tmp_path / "model.py").write_text("print('a')\ndef cost(x):\n print('b')\n return x @ x")
    process = start_simopt(tmp_path, *RUN, "--json", "--sweep", "network.latency=0,5ms")
    out, _ = process.communicate()
    runs = json.loads(out, parse_constant=pytest.fail)
    assert list(runs[0]) == ["network.latency", *RUN_FIELDS]
    assert [run["error"] for run in runs] == [None] * 4
    with (tmp_path / "results/s/runs.csv").open(newline="") as file:
        as_text = [{k: "" if v is None else str(v) for k, v in run.items()} for run in runs]
        assert list(csv.DictReader(file)) == as_text


def test_a_failed_run_gives_status_1_and_its_reason_and_a_mended_one_reruns(cli):
    Path("s.toml").write_text(OWN_TOML)
    Path("model.py").write_text("def cost(x):\n raise KeyError('[red]')")
    status, _, err = cli("run", "s.toml", "--workers", "1")
    assert status == 1
    assert "KeyError: '[red]' (model.py, line 2)" in err
    Path("model.py").write_text("def cost(x):\n return x @ x")
    assert cli(*RUN, "--workers", "1")[0] == 0
    assert [path.name for path in Path("results").iterdir()] == ["s"]


def test_other_settings_get_a_folder_of_their_own_and_find_it_again(cli):
    cli(*RUN)
    first = Path("results/s/runs.csv").read_bytes()
    status, _, err = cli(*RUN, "--set", "stop.rounds=4")
    assert status == 0
    assert "(stop.rounds was 3, now 4)" in err
    assert "Already stored: 2 of 2" in cli(*RUN, "--set", "stop.rounds=4")[2]
    assert sorted(path.name for path in Path("results").iterdir()) == ["s", "s-2"]
    assert Path("results/s/runs.csv").read_bytes() == first
    assert cli(*RUN, "--set", "stop.rounds=4", "--out", "results/s")[0] == 2


def test_set_fixes_a_key_that_the_file_sweeps(cli):
    Path("s.toml").write_text(TOML + '[sweep]\n"stop.rounds" = [1, 2]')
    _, out, err = cli(*RUN, "--json", "--set", "stop.rounds=5")
    assert [run["rounds"] for run in json.loads(out)] == [5, 5]
    assert "overrides stop.rounds" in err


def test_sweep_may_supply_a_key_that_the_file_lacks(cli):
    Path("s.toml").write_text(OWN_TOML.replace('function = "model.py:cost"', ""))
    status, out, _ = cli(*RUN, "--json", "--sweep", "problem.name=sphere,ackley")
    assert (status, len(json.loads(out))) == (0, 4)


def test_a_timeline_is_written_for_each_cell_even_of_stored_runs(cli):
    cli(*RUN, "--sweep", "topology.name=ring")
    cli(*RUN, "--sweep", "topology.name=ring,star", "--timeline")
    written = sorted(Path("results/s/timelines").iterdir())
    assert [path.name for path in written] == ["0-ring.json", "1-star.json"]
    assert all(json.loads(path.read_text()) for path in written)


def test_plot_report_and_export_print_the_files_they_wrote(cli):
    cli(*RUN, "--out", "o", "--set", "name=[bold]$x")
    assert cli("plot", "o", "--x", "time")[1].strip() == str(Path("o/convergence-vs-time.png"))
    for command in (("report", "o"), ("export", "o", "--format", "latex")):
        status, out, _ = cli(*command)
        assert status == 0
        assert Path(out.splitlines()[0]).stat().st_size > 0


def test_the_figure_options_that_are_given_reach_the_figure(cli, monkeypatch):
    calls = []
    for name in ("plot", "save_plot"):
        monkeypatch.setattr(f"simopt.report.{name}", lambda *_, **named: calls.append(named))
    looks = {"series": "a", "panels": "b", "xscale": "log", "yscale": "linear", "width": "3"}
    cli(*RUN, "--out", "o")
    cli("plot", "o", *(f"--{name}={look}" for name, look in looks.items()), "--no-caption")
    looks["caption"] = False
    simopt.open_study("o").plot(**looks)
    assert calls == [looks, looks | {"x": None, "y": None, "ax": None}]


def test_report_gives_the_verdict_on_stderr_and_only_its_path_on_stdout(cli):
    cli(*RUN, "--out", "o", "--sweep", "topology.name=ring,star")
    _, out, err = cli("report", "o")
    assert out.strip() == str(Path("o/report.html"))
    assert "Lowest error after 32 evaluations: no clear winner" in err


def test_a_chosen_metric_and_budget_reach_the_terminal_the_report_and_the_table(cli):
    cli(*RUN, "--out", "o", "--sweep", "topology.name=ring,star")
    question = "--metric", "mean_error", "--at", "bytes=1kB"
    said = cli("report", "o", *question)[2]
    cli("export", "o", "--format", "latex", *question)
    for text in (said, Path("o/report.html").read_text(), Path("o/summary.tex").read_text()):
        assert "Lowest mean error after 1,000 bytes" in text
    assert cli("export", "o", *question)[0] == 2


def test_a_note_that_runs_repeat_with_other_figures_is_said_once(cli):
    budgets = "--sweep", "stop.evaluations=40,80", "--set", "stop.rounds=900"
    said = cli(*RUN, "--out", "o", *budgets)[2]
    assert said.count("was set to settle") == said.count("the same with other figures") == 1


def test_where_picks_cells_and_leaves_the_files_of_the_whole_study_alone(cli):
    cases = 'case={label="A, near", network={latency=0}},{label="B", network={latency="1 s"}}'
    cli(*RUN, "--out", "o", "--sweep", cases, "--sweep", "seed=1,2,3")
    whole = Path("o/runs.csv").read_bytes()
    _, out, _ = cli("export", "o", "--where", "case=A, near", "--where", "seed=1,3")
    with Path(out.splitlines()[0]).open(newline="") as file:
        cells = {(row["case"], row["seed"]) for row in csv.DictReader(file)}
    assert cells == {("A, near", "1"), ("A, near", "3")}
    assert Path("o/runs.csv").read_bytes() == whole
    assert Path(cli("plot", "o", "--where", "seed=2")[1].strip()).parent == Path("o/where-seed-2")
    assert 'no cell has "4"' in cli("report", "o", "--where", "seed=4")[2]
    table = cli("export", "o", "--format", "latex", "--baseline", "B")[1].strip()
    assert "against B" in Path(table).read_text(encoding="utf-8")


def test_list_shows_names_and_defaults(cli):
    out = cli("list")[1]
    assert all(word in out for word in ("multiswarm", "particles = ", "rastrigin", "hypercube"))
    assert "rastrigin" not in cli("list", "Erdos_Renyi")[1]
    assert 'compress = {"kind": "top-k", ' in cli("list", "choco")[1]


def test_version_is_the_packages(cli):
    assert cli("--version") == (0, f"simopt {simopt.__version__}\n", "")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("run", "missing.toml"), "missing.toml"),
        ((*RUN, "--set", "network.latency=20"), "needs a unit"),
        ((*RUN, "--set", "latency"), "needs a key and a value"),
        ((*RUN, "--set", "topology={name=ring}"), "not valid TOML"),
        ((*RUN, "--sweep", "topology.name=ring,hypercub"), 'did you mean "hypercube"'),
        ((*RUN, "--sweep", "seed=1,,2"), "empty"),
        ((*RUN, "--sweep", "seed=1,2", "--set", "seed=3"), "both --set and --sweep"),
        ((*RUN, "--repeats", "1e7"), "past the limit"),
        ((*RUN, "--out", "s.toml"), "is a file"),
        (("export", ".", "--format", "parket"), 'did you mean "parquet"'),
        (("report", "."), "holds no study.sqlite"),
        (("list", "[/x]"), 'unknown "[/x]"'),
    ],
)
def test_bad_input_is_one_line_and_status_2_before_any_run(cli, arguments, cause):
    status, out, err = cli(*arguments)
    assert (status, out, len(err.splitlines())) == (2, "", 1)
    assert cause in err
    assert not Path("results").exists()


def test_values_need_no_quotes_and_may_be_toml():
    pairs = ["a=20ms", "b=1e4", "c=True", "d=[-5, 5]", "e=f.py:g", "f=2#b", "name=2024"]
    expected = ["20ms", 1e4, True, [-5, 5], "f.py:g", "2#b", "2024"]
    assert list(parse_settings(pairs).values()) == expected
    pairs = ['a={name="x,y", p=1},{name="z"}', "b=[0,1],[0,2]", "c=[1,2]", "d={from=1,to=2}"]
    expected = [[{"name": "x,y", "p": 1}, {"name": "z"}], [[0, 1], [0, 2]], [1, 2]]
    assert list(parse_axes(pairs).values()) == [*expected, {"from": 1, "to": 2}]
