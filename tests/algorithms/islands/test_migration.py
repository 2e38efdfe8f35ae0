import numpy as np
import pytest

import simopt
from tests.algorithms import oracles
from tests.algorithms.islands.archipelago import assert_kernel_follows
from tests.algorithms.islands.test_de import rand_1_bin

ISLANDS = ["ga", "de", "clpso", "sade"]


def scenario(algorithm, **tables):
    tables = {"problem": {"name": "sphere", "dim": 5}, "stop": {"rounds": 20}} | tables
    return simopt.Scenario(algorithm=algorithm, **tables)


@pytest.mark.parametrize("send", ["improvement", 1, 5])
@pytest.mark.parametrize("migrants", [1, 3, 6])
def test_migration_follows_numpy(send, migrants):
    algorithm = {"name": "de", "population": 6, "send": send, "migrants": migrants}
    result = assert_kernel_follows(rand_1_bin(), algorithm)
    assert result.useful > 0


def frozen_pair(first, second, **options):
    """Two islands that only migration changes, as their children are copies. Also the points."""
    algorithm = {"name": "ga", "population": len(first), "replacement": "steady-state"}
    return oracles.run_recorded(
        lambda x: float(abs(x[0])),
        {"dim": 1, "bounds": (-10, 10), "start": first + second},
        algorithm=algorithm | {"crossover": 0, "mutation": 0, "schedule": "sync"} | options,
        topology={"name": "ring", "nodes": 2},
        stop={"rounds": 30},
    )


def test_a_migrant_replaces_the_worst_member_once_however_often_it_comes():
    result, points = frozen_pair([1, 2, 3], [7, 9, 8], send=1, tournament_size=1)
    assert result.useful == 1
    assert set(points[6:, 0]) == {1, 2, 3, 7, 8}


def test_a_migrant_that_only_equals_the_worst_is_turned_away():
    result, _ = frozen_pair([3, -3], [-3, -3], send=1)
    assert result.delivered > 0
    assert result.useful == 0


def test_a_migrant_of_the_same_value_at_another_point_is_new():
    result, _ = frozen_pair([1, 5], [-1, 6], send=1)
    assert result.useful == 2


def test_an_adopted_migrant_is_no_improvement_of_the_islands_own():
    result, _ = frozen_pair([1, 2, 3], [7, 9, 8], schedule="async")
    assert (result.messages, result.useful) == (2, 1)


@pytest.mark.parametrize("name", ISLANDS)
def test_by_default_eight_islands_on_a_ring_send_every_so_many_steps(name):
    one, three = (simopt.run(scenario({"name": name, "send": 5, "migrants": m})) for m in (1, 3))
    assert one.messages == three.messages == 8 * 2 * (1 + 20 // 5)
    assert three.bytes - one.bytes == one.messages * 2 * 8 * (1 + 5)


@pytest.mark.parametrize("name", ISLANDS)
def test_linked_islands_do_better_on_the_sphere_than_isolated_ones(name):
    linked = scenario({"name": name}, stop={"rounds": 100})
    isolated = linked.replace({"topology.name": "isolated"})
    errors = [
        np.median([simopt.run(s.replace({"seed": seed})).error for seed in range(9)])
        for s in (linked, isolated)
    ]
    assert errors[0] < errors[1]


@pytest.mark.parametrize(
    ("algorithm", "message"),
    [
        ({"name": "de", "migrants": 51}, "migrants: 51 is more than the population of 50"),
        ({"name": "ga", "migrants": 0}, "algorithm.migrants"),
        ({"name": "sade", "send": "often"}, 'algorithm.send: must be "improvement" or'),
        ({"name": "ga", "population": 1}, "algorithm.population: must be .* 2"),
        ({"name": "clpso", "population": 2}, "algorithm.population: must be .* 3"),
        ({"name": "de", "population": 3}, "algorithm.population: must be greater than 3"),
        ({"name": "sade", "population": 5}, "algorithm.population: must be greater than 5"),
        ({"name": "de", "F": 2.5}, "algorithm.f: must be less than or equal to 2"),
        ({"name": "ga", "elites": 50}, "elites: 50 leaves no room for a child"),
        ({"name": "ga", "tournament_size": 51}, "tournament_size: 51 is more than"),
        ({"name": "sade", "learning_period": 10**12}, "past the limit"),
    ],
)
def test_settings_that_cannot_work_are_refused(algorithm, message):
    with pytest.raises(simopt.InputError, match=message):
        scenario(algorithm)


def test_with_select_random_any_member_may_travel():
    def arrivals(**options):
        return set(frozen_pair([1, 2, 3], [7, 9, 8], send=1, **options)[1][-30:, 0])

    assert arrivals(tournament_size=1) == {1, 2, 3, 7, 8}
    assert arrivals(tournament_size=1, select="random") == {1, 2, 3}


def test_with_replace_random_a_migrant_takes_the_place_of_any_worse_member():
    def survivors(seed, replace):
        """Only the first step's message, which holds 5, reaches the island of 4, 8 and 9."""
        algorithm = {"name": "ga", "population": 3, "replacement": "steady-state"}
        still = {"crossover": 0, "mutation": 0, "tournament_size": 1, "schedule": "sync"}
        _, points = oracles.run_recorded(
            lambda x: float(x[0]),
            {"dim": 1, "bounds": (0, 10), "start": [5, 10, 10, 4, 8, 9]},
            algorithm=algorithm | still | {"replace": replace},
            topology={"name": "ring", "nodes": 2},
            stop={"rounds": 30},
            seed=seed,
        )
        return tuple(sorted(set(points[6:, 0]) & {8, 9}))

    assert {survivors(seed, "worst") for seed in range(12)} == {(8,)}
    assert {survivors(seed, "random") for seed in range(12)} == {(8,), (9,), (8, 9)}


@pytest.mark.parametrize("name", ISLANDS)
@pytest.mark.parametrize("key", ["select", "replace"])
def test_select_and_replace_serve_every_island_method_and_never_lose_the_best(name, key):
    usual, random = (simopt.run(scenario({"name": name} | keys)) for keys in ({}, {key: "random"}))
    assert usual.fingerprint != random.fingerprint
    assert random.trace["live_best"].tolist() == random.trace["best"].tolist()
