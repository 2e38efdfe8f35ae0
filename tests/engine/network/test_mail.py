import numpy as np
import pytest

from simopt.compiled import entry
from simopt.engine.network.mail import Mail, new_mail, pop_through, push, rows_in


@entry
def put(mail: Mail, key: int, order: int) -> None:
    push(mail, 0, key, order, key, 0, 0)


@entry
def take(mail: Mail, last_key: int) -> int:
    return len(pop_through(mail, 0, last_key))


@pytest.mark.parametrize("is_loose", [False, True])
@pytest.mark.parametrize("size", [0, 1, 62, 63, 64, 126, 200])
@pytest.mark.parametrize("last_key", [-1, 4, 9])
def test_a_box_gives_up_the_rows_that_are_due_and_keeps_the_others(is_loose, size, last_key):
    mail, keys = (
        new_mail(np.array([200]), 1, 1),
        np.random.default_rng(size).integers(10, size=size),
    )
    mail.boxes["loose"] = 200 * is_loose
    for order, key in enumerate(keys.tolist()):
        put.call(mail.address, key, order)
    taken = take.call(mail.address, last_key)
    assert sorted(rows_in(mail, 0)["order"]) == np.flatnonzero(keys > last_key).tolist()
    due = mail.rows[size - taken : size]
    assert sorted(due["order"]) == np.flatnonzero(keys <= last_key).tolist()
