import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import simopt
from simopt.problems import regression
from simopt.result import load_of, row_of
from simopt.scenario import simulate
from simopt.study.store.reader import read_folder
from simopt.study.store.record import encode
from simopt.study.store.writer import open_store
from tests.study.small import rows, small

FIXTURE = Path(__file__).parent / "format-1"
LATENCIES = {"network.latency": ["0 ms", "5 ms"]}


def execute(folder, statement, *values):
    with closing(sqlite3.connect(folder / "study.sqlite")) as database, database:
        return database.execute(statement, values).fetchall()


def test_a_stored_run_is_the_run_itself(tmp_path):
    simopt.sweep(small(), LATENCIES, repeats=2, workers=1, out=tmp_path)
    study = simopt.open_study(tmp_path)
    result = simopt.run(small(network={"latency": "5 ms"}), repeat=1)
    expected = row_of(result) | {"network.latency": "5 ms", "failure": None}
    assert study.runs.iloc[3].to_dict() | {"wall_seconds": result.wall_seconds} == expected
    assert study.trace(3).equals(result.trace)
    assert np.array_equal(study.x(3), result.x)
    data, load = read_folder(tmp_path), load_of(simulate(small()))
    stored = data.link_load(data.cells[0])
    for name in ("nodes", "senders", "receivers", "messages"):
        assert np.array_equal(getattr(stored, name), getattr(load, name))
    assert data.versions["numpy"] == np.__version__


def test_more_repeats_and_values_run_only_what_is_new_and_give_the_unbroken_rows(tmp_path):
    first = simopt.sweep(small(), {"network.latency": ["5ms"]}, repeats=2, out=tmp_path).runs
    grown = simopt.sweep(small(), LATENCIES, repeats=3, out=tmp_path)
    assert list(grown.runs["wall_seconds"][3:5]) == list(first["wall_seconds"])
    assert execute(tmp_path, "SELECT count(*) FROM runs") == [(6,)]
    assert rows(grown) == rows(simopt.sweep(small(), LATENCIES, repeats=3))


def test_runs_that_leave_the_grid_are_kept_for_its_return(tmp_path):
    whole = simopt.sweep(small(), LATENCIES, repeats=2, out=tmp_path).runs
    assert len(simopt.sweep(small(), {"network.latency": ["5 ms"]}, out=tmp_path).runs) == 1
    assert simopt.sweep(small(), LATENCIES, repeats=2, out=tmp_path).runs.equals(whole)


def test_cells_that_mean_the_same_share_their_runs(tmp_path):
    study = simopt.sweep(small(), {"network.latency": ["1 s", "1000 ms"]}, out=tmp_path)
    assert list(study.runs["network.latency"]) == ["1 s", "1000 ms"]
    assert execute(tmp_path, "SELECT count(*) FROM runs") == [(1,)]


def scaled(scale):
    def cost(x):
        return scale * float(x @ x)

    return cost


@pytest.mark.parametrize(
    ("changed", "cause"),
    [
        (lambda: small(scaled(2)), r"a change in scale, used by cost\(\)"),
        (lambda: small(scaled(1), stop={"rounds": 4}), r"stop\.rounds was 3, now 4"),
    ],
)
def test_stale_runs_are_neither_reused_nor_touched(tmp_path, changed, cause):
    before = simopt.sweep(small(scaled(1)), out=tmp_path).runs
    with pytest.raises(simopt.InputError, match=f"stale.*{cause}.*another output folder"):
        simopt.sweep(changed(), out=tmp_path)
    assert simopt.open_study(tmp_path).runs.equals(before)


@pytest.mark.parametrize(
    ("key", "first", "second"), [("latency", "1ms", "1000 us"), ("bandwidth", "8 Mbit/s", "1 MB/s")]
)
def test_a_change_is_noticed_however_a_swept_value_is_spelt(tmp_path, key, first, second):
    simopt.sweep(small(), {f"network.{key}": [first]}, out=tmp_path)
    with pytest.raises(simopt.InputError, match=r"stale.*seed"):
        simopt.sweep(small().replace({"seed": 77}), {f"network.{key}": [second]}, out=tmp_path)


def test_a_changed_network_file_is_noticed(tmp_path):
    edges = tmp_path / "edges.txt"
    edges.write_text("0 1\n1 2\n")
    simopt.sweep(small(topology={"file": str(edges)}), out=tmp_path)
    edges.write_text("0 1\n0 2\n")
    with pytest.raises(simopt.InputError, match=r"stale.*topology"):
        simopt.sweep(small(topology={"file": str(edges)}), out=tmp_path)


def test_cells_read_a_data_file_once_and_a_changed_one_is_noticed(tmp_path, monkeypatch):
    reads, real = [], regression.read_dataset
    monkeypatch.setattr(regression, "read_dataset", lambda *a: reads.append(a) or real(*a))
    table = tmp_path / "rows.csv"
    table.write_text("a,y\n1,2\n2,3\n3,5\n4,4\n")
    scenario = small(problem={"name": "least-squares", "data": str(table)})
    simopt.sweep(scenario, LATENCIES, workers=1, out=tmp_path)
    assert len(reads) == 1
    table.write_text("a,y\n1,2\n2,3\n3,5\n4,9\n")
    with pytest.raises(simopt.InputError, match=r"stale.*problem\.data"):
        simopt.sweep(scenario, LATENCIES, workers=1, out=tmp_path)


def test_an_objective_that_counts_its_own_calls_has_not_changed(tmp_path):
    calls = []
    scenario = small(lambda x: calls.append(1) or float(x @ x))
    simopt.sweep(scenario, repeats=1, workers=1, out=tmp_path)
    study = simopt.sweep(scenario, repeats=2, workers=1, out=tmp_path)
    assert 0 < len(calls) - study.runs["evaluations"].sum() <= 12  # The rest are checks.


def test_a_second_writer_is_refused_while_a_reader_is_not(tmp_path):
    simopt.sweep(small(), out=tmp_path)
    with open_store(tmp_path, print):
        with pytest.raises(simopt.InputError, match="another simopt is writing"):
            simopt.sweep(small(), out=tmp_path)
        assert len(simopt.open_study(tmp_path).runs) == 1


def test_a_newer_format_is_refused_and_left_alone(tmp_path):
    shutil.copy(FIXTURE / "study.sqlite", tmp_path)
    execute(tmp_path, "PRAGMA user_version = 2")
    before = (tmp_path / "study.sqlite").read_bytes()
    for attempt in (simopt.open_study, lambda out: simopt.sweep(small(), out=out)):
        with pytest.raises(simopt.InputError, match="format 2 by a newer simopt"):
            attempt(tmp_path)
    assert (tmp_path / "study.sqlite").read_bytes() == before


@pytest.mark.parametrize("kind", ["text", "other database"])
def test_a_file_that_is_no_study_is_refused_and_left_alone(tmp_path, kind):
    path = tmp_path / "study.sqlite"
    if kind == "other database":
        execute(tmp_path, "CREATE TABLE addresses (name)")
    else:
        path.write_bytes(b"words " * 100)
    before = path.read_bytes()
    for attempt in (simopt.open_study, lambda out: simopt.sweep(small(), out=out)):
        with pytest.raises(simopt.InputError, match="simopt study"):
            attempt(tmp_path)
    assert path.read_bytes() == before


def test_an_array_of_pickled_objects_is_never_loaded(tmp_path):
    import io
    import zlib

    shutil.copy(FIXTURE / "study.sqlite", tmp_path)
    buffer = io.BytesIO()
    np.save(buffer, np.array([{}], dtype=object))
    execute(tmp_path, "UPDATE arrays SET data = ?", zlib.compress(buffer.getvalue()))
    with pytest.raises(simopt.InputError, match="cannot be read"):
        simopt.open_study(tmp_path).x(0)


def test_trace_columns_are_found_by_their_stored_names(tmp_path):
    shutil.copy(FIXTURE / "study.sqlite", tmp_path)
    execute(tmp_path, "UPDATE environments SET trace_columns = ?", '["new", "best", "time"]')
    execute(tmp_path, "UPDATE arrays SET data = ?", encode(np.array([[1.0, 2.0, 3.0]])))
    data = read_folder(tmp_path)
    (sample,) = data.samples(data.cells[0], 0)
    assert (sample[0], sample[5], np.isnan(sample).sum()) == (3, 2, len(sample) - 2)


def test_the_stored_fixture_of_format_1_still_opens():
    import pandas as pd

    study = simopt.open_study(FIXTURE)
    written = pd.read_csv(FIXTURE / "runs.csv")
    assert list(study.runs["failure"].notna()) == [False] * 4 + [True] * 2
    for name in written.columns.drop(["failure", "fingerprint"]):
        pd.testing.assert_series_equal(study.runs[name], written[name], check_dtype=False)
    assert study.trace(1)["messages"].iloc[-1] == written["messages"][1]
    assert float(study.x(1) @ study.x(1)) == pytest.approx(written["best"][1])
    assert len(study.summary()) == 3
