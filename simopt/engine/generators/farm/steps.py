"""The compiled half of a master and its workers."""

import math

from simopt.compiled import entry, jitted
from simopt.engine.generators.steps import MOVED, Script, finish_step_of, list_arrivals, send_over
from simopt.engine.model.settings import NEVER
from simopt.engine.network.links import nanoseconds
from simopt.engine.observer.recorder import move_to
from simopt.engine.run.pace import stretched
from simopt.engine.run.roster import Roster
from simopt.engine.run.waits import book, first_mail

MASTER = 0
RECEIVER_MOVED = 8


@entry
def post(script: Script, sender: int, link: int, now: int, size: int) -> int:
    """As a user's send. It has a further flag, for the usual kind of move."""
    roster = script.roster
    roster.post.routes.chosen[0] = link
    sent = send_over(script, sender, now, size, int(True))
    if roster.agenda.moves == 1 and not (roster.post.flows or roster.post.cramped):
        roster.agenda.moves, sent = 0, sent - MOVED + RECEIVER_MOVED
    return sent


@entry
def take(roster: Roster, node: int, now: int) -> int:
    """As a user's receive, but one message comes back as the complement of its slot."""
    count = list_arrivals(roster, node, now)
    return -1 - roster.post.mail.letters[0].slot if count == 1 else count


@entry
def listen(roster: Roster, node: int, now: int) -> int:
    """Whether there is unread mail. If not, the node is to wake for it, and needs a timer."""
    if first_mail(roster, node) <= now:
        return True
    roster.waits[node].deadline = NEVER
    book(roster, node, now)
    roster.agenda.moves -= 1
    return False


@entry
def begin_ask(roster: Roster, now: int, overhead: int, value: float) -> int:
    """The master's step evaluates nothing, and stands by `value`. Returns when it will finish."""
    return _begin_ask(roster, now, overhead, value)


@entry
def ask_at_once(script: Script, now: int, value: float) -> int:
    """A whole step of a master that has no overhead. Returns -1 at the stop."""
    _begin_ask(script.roster, now, int(False), value)
    return _finish(script, int(MASTER), now)


@jitted
def _begin_ask(roster: Roster, now: int, overhead: int, value: float) -> int:
    life = roster.lives[MASTER]
    life.computing, life.since, life.evaluations, life.invalid = True, now, 0, 0
    life.value = life.held = value
    return now + (max(nanoseconds(stretched(roster.pace, MASTER, overhead)), 1) if overhead else 0)


@entry
def finish(script: Script, node: int, now: int) -> int:
    """As a user's step finishes, but only the master counts rounds."""
    return _finish(script, node, now)


@jitted
def _finish(script: Script, node: int, now: int) -> int:
    recorder = script.roster.post.recorder
    move_to(recorder, now)
    recorder.rounds -= 1
    change = finish_step_of(script, node, now)
    if recorder.evaluations == 0 and math.isnan(recorder.values[node]):
        recorder.steps, recorder.sample_due = 0, False  # The trace begins with the first value.
    return change


@entry
def count_round(roster: Roster, now: int) -> None:
    move_to(roster.post.recorder, now)
    roster.post.recorder.rounds += roster.lives.shape[0]
