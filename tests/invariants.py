"""What must hold of every result, whatever the scenario."""

import numpy as np

TARGETS = {"error", "value", "mean_error", "worst_error"}
STOPS = TARGETS | {
    "evaluations",
    "messages",
    "bytes",
    "stall",
    "rounds",
    "time",
    "idle",
    "deadlock",
}


def assert_invariants(result, maximize=False):
    assert result.stopped_by in STOPS
    assert result.reached == (result.stopped_by in TARGETS)
    assert bool(result.waiting) == (result.stopped_by == "deadlock")
    assert result.messages == result.delivered + result.lost + result.in_flight
    assert min(result.delivered, result.in_flight) >= 0
    assert 0 <= result.dropped <= result.lost
    assert 0 <= (result.useful or 0) <= result.delivered

    trace = {name: column.to_numpy() for name, column in result.trace.items()}
    for name in ("time", "rounds", "evaluations", "messages", "bytes", "best", "error"):
        last, total = trace[name][-1], getattr(result, name)
        assert last == total or (np.isnan(last) and np.isnan(total)), name
    assert (np.diff(trace["time"]) > 0).all()
    for name in ("rounds", "evaluations", "messages", "bytes"):
        assert (np.diff(trace[name]) >= 0).all(), name
    best, live = (trace[name] * (-1 if maximize else 1) for name in ("best", "live_best"))
    assert (best[1:] <= best[:-1]).all()
    assert not (live < best).any()
