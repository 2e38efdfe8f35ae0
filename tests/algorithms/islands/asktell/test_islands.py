"""Islands of the user's own optimizer, and of "cma-es"."""

import cma
import numpy as np
import pytest

import simopt
from simopt.compiled.streams import Streams
from tests.algorithms.islands.asktell.stand_ins import (
    DIM,
    HIGH,
    LOW,
    Sampler,
    bowl,
    run_with,
    samplers,
)

SYNC = {"schedule": "sync", "send": 1}


def fixed(*batches):
    """Optimizers that ask for the same points again and again, one batch for each node."""

    class Fixed(Sampler):
        def ask(self):
            return [[x] for x in batches[self.node.id]]

    return samplers(kind=Fixed)


def told_on_a_line(batches, rounds=1, **algorithm):
    make, made = fixed(*batches)
    tables = {"problem": {"dim": 1, "bounds": (0, 9)}, "stop": {"rounds": rounds}}
    result, _ = run_with(make, nodes=2, cost=lambda x: x[0], algorithm=SYNC | algorithm, **tables)
    for points, values in made[1].told:
        assert points[:, 0].tolist() == values.tolist()
    return result, [tuple(values.tolist()) for _, values in made[1].told[1:]]


def test_a_step_is_one_batch_with_one_overhead_on_the_nodes_cores():
    compute = {"evaluation": "1 s", "overhead": "10 s", "cores": 2}
    result, _ = run_with(samplers(5)[0], compute=compute)
    assert (result.time, result.evaluations, result.rounds) == (6 * 13, 30, 5)


def test_migrants_take_the_worst_places_in_a_batch_and_are_not_evaluated_again():
    result, told = told_on_a_line([(1, 2, 3), (5, 8, 7)], migrants=2)
    assert told == [(5, 1, 2)]
    assert (result.evaluations, result.useful) == (12, 1)
    assert result.bytes == result.messages * (40 + 2 * 16)


def test_a_migrant_that_is_no_better_or_is_already_there_is_turned_away():
    assert told_on_a_line([(8, 9), (5, 8)])[1] == [(5, 8)]
    assert told_on_a_line([(5, 9), (5, 8)])[1] == [(5, 8)]


def test_with_replace_random_a_migrant_takes_any_place_that_it_beats():
    _, told = told_on_a_line([(4,), (3, 8, 7)], 40, replace="random", select="random")
    assert set(told) == {(3, 8, 7), (3, 4, 7), (3, 8, 4)}


def test_with_select_random_any_point_of_the_batch_is_sent():
    _, told = told_on_a_line([(1, 2, 3), (9,)], 40, select="random")
    assert set(told) == {(1,), (2,), (3,)}


def test_an_optimizer_may_say_that_it_takes_no_migrants():
    class Hermit(Sampler):
        takes_migrants = False

    make, made = samplers(3, Hermit)
    result, _ = run_with(make, nodes=2, algorithm=SYNC)
    assert (result.useful, len(result.notes)) == (0, 1)
    assert np.array_equal(made[0].asked, [points for points, _ in made[0].told])


def test_a_list_is_dealt_over_the_islands():
    make, made = samplers()
    result, _ = run_with(["cma-es", make], nodes=5, stop={"rounds": 0})
    assert [one.node.id for one in made] == [1, 3]
    assert result.evaluations == 3 * 7 + 2


def test_a_restart_afresh_makes_a_new_optimizer_and_a_resume_does_not():
    for restart, count in (("afresh", 3), ("resume", 2)):
        make, made = samplers()
        crash = {"kind": "crash", "nodes": [1], "at": "15 us", "until": "1 ms", "restart": restart}
        run_with(make, nodes=2, faults=[crash])
        assert len(made) == count


@pytest.mark.parametrize("name", ["islands", "master-worker"])
def test_an_optimizer_always_minimises_the_objectives_own_values(name):
    make, made = samplers(4)
    problem = {"name": "cec2008-f1", "dim": 2, "shift": False, "maximize": True}
    algorithm = {"name": name, "optimizer": make}
    simopt.run(simopt.Scenario(problem=problem, algorithm=algorithm, stop={"rounds": 4}))
    for points, values in made[0].told:
        assert values == pytest.approx(450 - (points**2).sum(axis=1))


@pytest.mark.parametrize("name", ["islands", "master-worker"])
def test_points_outside_the_box_are_worst_and_never_reach_the_function(name):
    class Stray(Sampler):
        def ask(self):
            return [[0, 0, 0], [0, 0, HIGH + 1e-9], [np.nan] * 3]

    make, made = samplers(kind=Stray)
    result, points = run_with(make, name, 2, algorithm={"schedule": "sync"})
    assert not points.any()
    assert made[0].told[0][1].tolist() == [1.5, np.inf, np.inf]
    assert result.evaluations == 3 * len(points)
    assert "Give it node.bounds" in result.notes[0]


def broken(ask=lambda: [[0] * DIM], tell=lambda points, values: None):
    members = {"ask": staticmethod(ask), "tell": staticmethod(tell)}
    return lambda node: type("Mine", (), members)()


@pytest.mark.parametrize("name", ["islands", "master-worker"])
@pytest.mark.parametrize(
    ("make", "kind", "cause"),
    [
        (broken(ask=lambda: 1 / 0), ZeroDivisionError, r"Mine raised this in ask\(\)"),
        (broken(tell=lambda *_: {}[1]), KeyError, r"Mine raised this in tell\(\)"),
        (broken(ask=lambda: []), simopt.InputError, r"Mine.ask\(\) asked for no points"),
        (broken(ask=lambda: None), simopt.InputError, "asked for no points"),
        (broken(ask=lambda: np.ones((DIM, 5))), simopt.InputError, r"shape \(3, 5\).* dim = 3"),
        (broken(ask=lambda: [{"x": 1}]), simopt.InputError, "not points of 3 numbers"),
        (lambda node: None, simopt.InputError, r"returned None; it must return an object with"),
        (lambda node: [][0], IndexError, "out of range"),
    ],
)
def test_an_optimizer_that_fails_gives_one_error_with_the_node_and_the_cause(
    name, make, kind, cause
):
    with pytest.raises(kind, match=f"(?s){cause}.*on node 0"):
        run_with(make, name, 2)


def test_one_object_for_two_islands_is_refused():
    shared = broken()(None)
    with pytest.raises(simopt.InputError, match="same optimizer as at an earlier call"):
        run_with(lambda node: shared, nodes=2)


@pytest.mark.parametrize(
    ("algorithm", "message"),
    [
        ({"optimizer": "cma"}, 'unknown "cma"; give "cma-es"'),
        ({"optimizer": broken()(None)}, "must be a function that makes an optimizer"),
        ({"optimizer": lambda: None}, r"cannot call <lambda>\(node\)"),
        ({"optimizer": []}, "the list is empty"),
        ({"optimizer": ["cma-es"] * 9}, "9 optimizers for 8 nodes"),
        ({"population": 2}, "needs at least 3"),
    ],
)
def test_keys_that_cannot_work_are_refused(algorithm, message):
    with pytest.raises(simopt.InputError, match=message):
        simopt.Scenario(problem={"name": "sphere"}, algorithm={"name": "islands"} | algorithm)


def test_cma_es_is_pycma_on_the_unit_box():
    _, points = run_with("cma-es", problem={"start": [0.5, 1.75, -0.75]})
    seeds = Streams(1, 0).generator("seeds").integers(1, 2**31, 2)
    options = {"bounds": [0, 1], "seed": int(seeds[1]), "verbose": -9}
    strategy = cma.CMAEvolutionStrategy([0.5, 0.75, 0.25], 0.25, options)
    strategy.inject([strategy.mean], force=True)
    for batch in points.reshape(6, 7, DIM):
        scaled = strategy.ask()
        assert batch == pytest.approx(LOW + (HIGH - LOW) * np.array(scaled), abs=1e-12)
        strategy.tell(scaled, [bowl(x) for x in batch])


@pytest.mark.parametrize(("population", "sizes"), [(None, [7, 14, 28, 56, 112, 224]), (5, [5])])
def test_cma_es_restarts_with_twice_the_population_unless_that_is_given(population, sizes):
    tables = {"algorithm": {"population": population}, "stop": {"rounds": 16}}
    result, _ = run_with("cma-es", cost=lambda x: 1.0, **tables)
    assert np.unique(np.diff(result.trace["evaluations"], prepend=0)).tolist() == sizes


def test_restarts_take_cma_es_out_of_local_minima():
    problem, stop = {"name": "rastrigin", "dim": 2}, {"error": 1e-8, "evaluations": 20_000}
    scenario = simopt.Scenario(
        problem=problem, algorithm={"name": "islands"}, topology={"nodes": 1}, stop=stop
    )
    result = simopt.run(scenario)
    assert result.reached and result.evaluations > 6 * (result.rounds + 1)


@pytest.mark.parametrize("scale", [1e-20, 1e20])
def test_cma_es_does_not_depend_on_the_scale_of_the_values(scale):
    stop = {"rounds": 40}
    scaled = run_with("cma-es", cost=lambda x: scale * bowl(x), stop=stop)[1]
    assert np.array_equal(scaled, run_with("cma-es", stop=stop)[1])


@pytest.mark.parametrize(("name", "size"), [("islands", 8 + 2), ("master-worker", 2)])
def test_bits_are_evaluated_whole_and_travel_eight_to_a_byte(name, size):
    problem = {"binary": True, "bounds": None, "dim": 12}
    result, points = run_with(samplers(2)[0], name, 2, problem=problem)
    assert set(points.flat) == set(result.x) == {0, 1}
    assert result.nodes["bytes"][0] == result.nodes["sent"][0] * (40 + size)
