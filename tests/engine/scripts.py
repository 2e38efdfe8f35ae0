"""Running small methods of a user's kind."""

import simopt
from tests.invariants import assert_invariants


def run_script(method, nodes=2, *, parameters=None, repeat=0, timeline=None, **tables):
    """Unless `tables` say otherwise: a complete graph, 1 ms an evaluation, and x² on (-10, 10)."""
    tables.setdefault("problem", {"name": "sphere", "dim": 1, "bounds": (-10, 10), "shift": False})
    tables.setdefault("topology", {"name": "complete", "nodes": nodes})
    tables["compute"] = {"evaluation": "1 ms"} | tables.get("compute", {})
    scenario = simopt.Scenario(algorithm={"function": method, **(parameters or {})}, **tables)
    result = simopt.run(scenario, repeat, timeline)
    assert_invariants(result, tables["problem"].get("maximize", False))
    return result


def arrivals(sender, nodes=2, **tables):
    """Node 0 runs `sender`. Returns the result, and (ns, receiver, payload) of all that arrives."""
    log = []

    def method(node):
        if node.id == 0:
            yield from sender(node)
            return
        while True:
            yield node.wait()
            log.extend((node.env.now, node.id, message.payload) for message in node.receive())

    return run_script(method, nodes, **tables), log


def burst(count, size=None):
    """A sender of the numbers below `count`, all at time 0."""

    def sender(node):
        for number in range(count):
            node.send(number, size=size)
        yield node.sleep(0)

    return sender


def ticks(count):
    """A sender of the number k at k ms."""

    def sender(node):
        for number in range(count):
            node.send(number)
            yield node.sleep("1 ms")

    return sender


def tracking(node, step=0.05):
    x = node.random_point()
    y = g = yield node.gradient(x)
    while True:
        mail = yield node.exchange((x, y))
        dx = sum(node.weights[j] * (xj - x) for j, (xj, _) in mail.items())
        dy = sum(node.weights[j] * (yj - y) for j, (_, yj) in mail.items())
        x = (x + dx - step * y).clip(*node.bounds)
        new = yield node.gradient(x)
        y, g = y + dy + new - g, new
