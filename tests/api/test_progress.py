"""Progress, as a real pseudo-terminal gets it. Each objective waits for what should be shown."""

import os
import re
import select
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import pytest

import simopt
from simopt.cli import main
from simopt.engine.run.gauge import reading_of, under_way

termios = pytest.importorskip("termios")
RESERVED, FREED = "\x1b[1;23r", "\x1b7\x1b[r\x1b[24;1H\x1b[K\x1b8"


class Terminal:
    def __init__(self):
        self.ours, theirs = os.openpty()
        termios.tcsetwinsize(theirs, (24, 100))
        self.stream, self._text = os.fdopen(theirs, "w", buffering=1), ""
        self._lock = threading.Lock()

    def text(self):
        with self._lock:
            while select.select([self.ours], [], [], 0.01)[0]:
                self._text += os.read(self.ours, 65536).decode()
            return self._text

    def wait_for(self, pattern):
        wait_until(lambda: re.search(pattern, self.text()))


@pytest.fixture
def attach(monkeypatch):
    """Called in the test itself, as pytest sets `sys.stderr` anew after the fixtures."""
    monkeypatch.setattr("simopt.api.status._PATIENCE_SECONDS", 0)
    monkeypatch.setattr("simopt.api.status._SECONDS_A_FRAME", 0.01)
    monkeypatch.setattr("simopt.api.progress._LONG_SECONDS", 0)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.delenv("NO_COLOR", raising=False)
    terminal = Terminal()

    def attach():
        monkeypatch.setattr(sys, "stderr", terminal.stream)
        return terminal

    yield attach
    monkeypatch.undo()
    terminal.stream.close()
    os.close(terminal.ours)


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def pausing(pause, stop=None, **problem):
    """Two particles on one node. `pause` is called in step 2, after 4 evaluations and a round."""
    calls = []

    def cost(x):
        calls.append(x)
        if len(calls) == 5:
            pause()
        return 7.0

    return simopt.Scenario(
        problem={"function": cost, "dim": 1, "bounds": (-1, 1), **problem},
        algorithm={"particles": 2},
        topology={"nodes": 1},
        compute={"evaluation": "1 s"},
        stop=stop or {"rounds": 4},
    )


@pytest.mark.parametrize(
    ("stop", "problem", "share", "words"),
    [
        ({"rounds": 4, "evaluations": 100}, {}, 0.25, "1 of 4 rounds, best 7"),
        ({"rounds": 4, "evaluations": 8}, {"optimum": 5}, 0.5, "4 of 8 evaluations, error 2"),
        ({"time": "10 s"}, {"maximize": True}, 0.4, "4 s of 10 s simulated, best 7"),
    ],
)
def test_a_run_is_read_against_its_nearest_limit(stop, problem, share, words):
    read = []
    simopt.run(pausing(lambda: read.append(reading_of(threading.get_ident())), stop, **problem))
    assert read[0][1:] == (share, words)
    assert not under_way


def test_a_long_run_has_the_last_row_and_gives_it_back_with_the_same_result(attach):
    terminal, stdout = attach(), sys.stdout

    def pause():
        print("half", end="", file=sys.stderr, flush=True)
        terminal.wait_for(r"(?s)half.*\[##--------\] 25% in 0:00:\d\d, 1 of 4 rounds, best 7")
        print(" a line", file=sys.stderr)
        assert sys.stdout is stdout

    result = simopt.run(pausing(pause))
    assert RESERVED in terminal.text() and terminal.text().endswith(FREED)
    # A frame ends with the cursor where it was.
    frames = r"\x1b7\x1b\[r\x1b8.*?\x1b8|" + re.escape(FREED)
    assert re.sub(frames, "", terminal.text()) == "half a line\r\n"
    assert result.fingerprint == simopt.run(pausing(lambda: None), progress=False).fingerprint


def test_a_narrow_window_gets_whole_figures_or_none(attach):
    terminal = attach()
    termios.tcsetwinsize(terminal.stream, (24, 48))
    simopt.run(pausing(lambda: terminal.wait_for(r"25% in [\d:]+, 1 of 4 rounds\x1b")))


def test_ctrl_c_gives_the_row_back(attach):
    terminal = attach()

    def pause():
        terminal.wait_for("25%")
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        simopt.run(pausing(pause))
    assert terminal.text().endswith(FREED) and not under_way


def test_nothing_is_shown_in_a_pipe_when_switched_off_or_for_a_short_run(
    attach, capfd, monkeypatch
):
    def slow():
        return pausing(lambda: time.sleep(0.3))

    simopt.run(slow())
    assert capfd.readouterr() == ("", "")
    terminal = attach()
    simopt.run(pausing(lambda: simopt.run(slow())), progress=False)
    simopt.sweep(slow(), workers=1, progress=False)
    monkeypatch.setattr("simopt.api.status._PATIENCE_SECONDS", 600)
    simopt.run(slow())
    assert terminal.text() == ""


@pytest.mark.parametrize("quiet", [[], ["--quiet"]])
def test_the_command_shows_its_run_unless_it_is_quiet(quiet, attach, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("slow.py").write_text("import time\ndef f(x):\n    time.sleep(0.04)\n    return 7.0")
    Path("s.toml").write_text(
        'problem = { function = "slow.py:f", dim = 1, bounds = [0, 1] }\n'
        "algorithm.particles = 1\ntopology.nodes = 1\nstop.rounds = 9"
    )
    terminal = attach()
    with ThreadPoolExecutor(1) as pool:
        ending = pool.submit(main, ["run", "s.toml", "--no-plots", *quiet])
        wait_until(lambda: (terminal.text(), ending.done())[1])
    assert not ending.exception().code
    assert ("of 9 rounds, best 7" in terminal.text()) != bool(quiet)
    assert "In results" in terminal.text()


def test_a_run_inside_an_objective_leaves_the_outer_one_on_show(attach):
    terminal = attach()
    inner = pausing(lambda: terminal.wait_for("1 of 4 rounds"), {"rounds": 3})
    simopt.run(pausing(lambda: simopt.run(inner)))
    assert "of 3 rounds" not in terminal.text() and terminal.text().count(FREED) == 1


def test_of_runs_in_several_threads_one_is_shown_and_then_the_next(attach):
    terminal, second_began = attach(), threading.Event()

    def wait_for_its_turn():
        second_began.set()
        terminal.wait_for("1 of 3 rounds")

    with ThreadPoolExecutor(2) as pool:
        first = pool.submit(simopt.run, pausing(lambda: second_began.wait(60)))
        terminal.wait_for("1 of 4 rounds")
        second = pool.submit(simopt.run, pausing(wait_for_its_turn, {"rounds": 3}))
    assert (first.result().rounds, second.result().rounds) == (4, 3)
    assert terminal.text().count(FREED) == 2


def test_a_sweep_shows_the_runs_on_its_workers(attach, tmp_path):
    terminal, seen = attach(), tmp_path / "seen"

    def pause():
        while not seen.exists():
            time.sleep(0.01)

    with ThreadPoolExecutor(1) as pool:
        study = pool.submit(simopt.sweep, pausing(pause), workers=2)
        try:
            terminal.wait_for(r"25% in [\d:]+, 1 of 4 rounds, best 7")
        finally:
            seen.touch()
        wait_until(lambda: (terminal.text(), study.done())[1])
    assert study.result().runs["rounds"].tolist() == [4]


def test_a_plain_terminal_gets_lines_without_escapes(attach, monkeypatch):
    monkeypatch.setenv("NO_COLOR", "1")
    terminal = attach()
    simopt.run(pausing(lambda: terminal.wait_for("% in")))
    assert re.fullmatch(r"(\d+% in [\w:, ]+\r\n)+", terminal.text())


def test_a_notebook_gets_one_output_which_is_updated_and_then_emptied(attach, monkeypatch):
    shown, outputs = [], []

    def display(data, raw, display_id):
        outputs.append(SimpleNamespace(update=lambda data, raw: shown.append(data["text/plain"])))
        return outputs[-1]

    shell = SimpleNamespace(kernel=object())
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    monkeypatch.setitem(sys.modules, "IPython.display", SimpleNamespace(display=display))
    simopt.run(pausing(lambda: wait_until(lambda: "1 of 4 rounds" in "".join(shown))))
    assert len(outputs) == 1 and shown[-1] == ""
