"""The totals, against a count of each message's fate from the timeline alone."""

import math
from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.engine.probe import watch

crashes = st.builds(
    lambda node, at, length, restart: {
        "kind": "crash",
        "nodes": [node],
        "at": f"{at} ms",
        "until": length and f"{at + length} ms",
        "restart": restart,
    },
    st.integers(0, 2),
    st.integers(0, 12),
    st.none() | st.integers(1, 8),
    st.sampled_from(["resume", "afresh"]),
)


@settings(max_examples=80, derandomize=True, deadline=None, database=None)
@given(
    schedule=st.sampled_from(["async", "sync", "turns"]),
    faults=st.lists(crashes, max_size=3),
    slowness=st.lists(st.integers(1, 3), min_size=3, max_size=3),
    latency=st.integers(0, 5),
    loss=st.sampled_from([0, 0.3]),
    rounds=st.integers(2, 20),
)
def test_each_message_is_delivered_lost_or_in_flight(
    schedule, faults, slowness, latency, loss, rounds
):
    seen = watch(
        schedule,
        topology={"nodes": 3},
        faults=faults,
        compute={"slowness": slowness},
        network={"latency": f"{latency} ms", "loss": loss},
        stop={"rounds": rounds, "time": "16.5 ms"},
    )
    result = seen.result
    stop = round(result.time * 1e6)

    def is_down(node, time):
        """A span that the stop cuts short includes its end, unless the node restarts just then."""
        for event in seen.events:
            if event["name"] == "down" and event["tid"] // 2 == node:
                end = event["ts"] + event["dur"]
                if end == stop and _is_crashed(node, stop, faults):
                    end = math.inf
                if event["ts"] <= time < end:
                    return True
        return False

    fates = Counter(lost=sum(event["name"] == "lost" for event in seen.events))
    for event in seen.events:
        if event["name"] == "send":
            arrival = event["ts"] + 1000 * latency
            arrived = "lost" if is_down(event["args"]["to"], arrival) else "delivered"
            fates["in_flight" if arrival > stop else arrived] += 1
    assert fates == Counter(
        delivered=result.delivered, lost=result.lost, in_flight=result.in_flight
    )
    assert (result.messages, result.evaluations) == (2 * len(seen.steps), len(seen.steps))


def _is_crashed(node, time, faults):
    def microseconds(text):
        return 1000 * int(text.split()[0]) if text else math.inf

    own = [fault for fault in faults if fault["nodes"] == [node]]
    return any(microseconds(f["at"]) <= time < microseconds(f["until"]) for f in own)


@pytest.mark.parametrize(
    ("nodes", "network", "is_noted"),
    [
        (3, {"latency": "10 ms"}, True),
        (3, {"latency": "9 ms"}, False),  # Sent at 1 ms, it arrives at the very stop.
        (3, {"loss": 1}, True),
        (1, {"latency": "10 ms"}, False),
    ],
)
def test_a_note_says_when_no_message_arrived(nodes, network, is_noted):
    seen = watch("async", topology={"nodes": nodes}, network=network, stop={"time": "10 ms"})
    assert any("No message arrived" in note for note in seen.result.notes) == is_noted
