"""State that Python and compiled code share."""

import pickle

import numpy as np
import pytest

from simopt.compiled import (
    Callback,
    Floats,
    Floats2,
    Struct,
    call_address,
    call_python,
    entry,
    matrix_in,
)


class Tally(Struct):
    total: float = 0.0
    calls: int = 0
    done: bool = False


class Sheet(Struct, swapped=("table", "flat")):
    tally: Tally
    table: Floats2 = Struct.UNSET
    flat: Floats = Struct.UNSET
    before: Callback = Struct.UNSET


@entry
def add_up(sheet: Sheet) -> None:
    for row in range(sheet.table.shape[0]):
        sheet.tally.total += sheet.table[row, 1]
        sheet.table[row, 0] = row
    sheet.tally.calls += 1
    sheet.tally.done = True


@entry
def fold_and_call(sheet: Sheet, address: int) -> None:
    if call_python(sheet.before):
        sheet.table = matrix_in(sheet.flat, 1, (sheet.flat.shape[0] - 1) // 2, 2)
        call_address(address, (sheet,))


@entry
def swap_tallies(one: Sheet, other: Sheet) -> None:
    one.tally, other.tally = other.tally, one.tally


def test_compiled_code_and_python_see_each_others_writes():
    table = np.full((3, 2), 0.5)
    sheet = Sheet(tally=Tally(total=10, calls=2**40), table=table)
    add_up.call(sheet.address)
    assert (sheet.tally.total, sheet.tally.calls, sheet.tally.done) == (11.5, 2**40 + 1, True)
    assert table[:, 0].tolist() == [0, 1, 2]


def test_a_field_left_out_has_its_default():
    class Marked(Struct):
        mark: int = -1

    assert (Marked().mark, Marked(mark=0).mark) == (-1, 0)
    sheet = Sheet(tally=Tally())
    add_up.call(sheet.address)
    assert (sheet.tally.total, sheet.tally.calls) == (0, 1)


def test_python_can_swap_an_array_while_compiled_code_runs():
    def grow():
        sheet.flat = np.arange(7.0)

    sheet = Sheet(tally=Tally(), flat=np.zeros(3), before=grow)
    fold_and_call.call(sheet.address, add_up.address)
    assert sheet.tally.total == 2 + 4 + 6


def test_what_is_not_listed_as_swapped_is_given_once():
    sheet = Sheet(tally=Tally())
    with pytest.raises(TypeError, match=r"Sheet\.tally is given once"):
        sheet.tally = Tally()
    with pytest.raises(Exception, match=r"Sheet\.tally is given once"):
        swap_tallies.call(sheet.address, sheet.address)


def test_an_exception_in_a_callback_is_raised_when_the_call_returns():
    sheet = Sheet(tally=Tally(), before=lambda: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        fold_and_call.call(sheet.address, add_up.address)
    assert sheet.tally.calls == 0


@pytest.mark.parametrize(
    "table",
    [np.zeros((2, 2), np.float32), np.zeros(4), np.zeros((2, 3)).T],
    ids=["type", "rank", "order"],
)
def test_an_array_of_another_layout_is_refused(table):
    with pytest.raises(TypeError, match="table must be a contiguous 2-D array of float64"):
        Sheet(table=table)


def test_an_unknown_field_is_refused():
    with pytest.raises(TypeError, match="no field totl"):
        Tally(totl=1)


def test_an_entry_pickles_by_name():
    assert pickle.loads(pickle.dumps(add_up)) is add_up
