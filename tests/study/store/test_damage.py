import sqlite3
import zlib
from contextlib import closing

import numpy as np
import pytest

import simopt
from simopt.study.store.record import decode, encode
from tests.study.small import small

PAGE = 4096
# Each trace is longer than a page.
SCENARIO = small(stop={"rounds": 300}, problem={"name": "rastrigin", "dim": 5})


def sweep(folder):
    return simopt.sweep(SCENARIO, {"seed": [1, 2]}, repeats=4, workers=1, out=folder)


def contents(study):
    data = study._data
    return (
        [row | {"wall_seconds": 0} for row in data.records()],
        [data.samples(cell, repeat).tobytes() for cell in data.cells for repeat in range(4)],
        [data.source.point(cell, repeat).tobytes() for cell in (0, 1) for repeat in range(4)],
        [data.link_load(cell).messages.tolist() for cell in data.cells],
    )


def test_a_zeroed_page_is_never_read_as_data_and_the_same_sweep_mends_it(tmp_path, capsys):
    study = sweep(tmp_path / "whole")
    expected, made = contents(study), study.runs["wall_seconds"]
    whole, reused = (tmp_path / "whole" / "study.sqlite").read_bytes(), []
    for start in range(0, len(whole), PAGE):
        (folder := tmp_path / str(start)).mkdir()
        damaged = whole[:start] + bytes(PAGE) + whole[start + PAGE :]
        (folder / "study.sqlite").write_bytes(damaged)
        try:
            assert contents(simopt.open_study(folder)) == expected, start
        except simopt.InputError as refusal:
            assert "damaged" in str(refusal)
        mended = sweep(folder)
        assert contents(mended) == expected, start
        assert "is kept as damaged-1.sqlite" in capsys.readouterr().err, start
        assert (folder / "damaged-1.sqlite").read_bytes()[PAGE:] == damaged[PAGE:]
        with closing(sqlite3.connect(folder / "study.sqlite")) as database:
            assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        reused.append((mended.runs["wall_seconds"] == made).sum())
    assert sorted(reused)[len(reused) // 2] >= 6


@pytest.mark.parametrize(
    ("spoil", "least_kept"),
    [
        (lambda whole: whole[:-PAGE], 5),
        (lambda whole: whole[: len(whole) // 2 + 7], 0),
        (lambda whole: whole[:3584] + bytes(512) + whole[PAGE:], 0),
    ],
    ids=["a page short", "half", "a sector of the schema"],
)
def test_a_file_that_is_cut_short_or_lost_its_schema_is_mended_too(tmp_path, spoil, least_kept):
    study, file = sweep(tmp_path), tmp_path / "study.sqlite"
    expected, made = contents(study), study.runs["wall_seconds"]
    file.write_bytes(spoil(file.read_bytes()))
    mended = sweep(tmp_path)
    assert contents(mended) == expected
    assert (mended.runs["wall_seconds"] == made).sum() >= least_kept
    assert (tmp_path / "damaged-1.sqlite").exists()


def test_an_array_that_lacks_only_its_checksum_is_refused():

    with pytest.raises(zlib.error):
        decode(encode(np.arange(9.0))[:-4])
