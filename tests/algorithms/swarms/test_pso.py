import numpy as np
import pytest

import simopt
from tests.algorithms.oracles import bumpy, generators, two_uniforms
from tests.algorithms.swarms.helpers import (
    DIM,
    HIGH,
    LOW,
    NODES,
    SEED,
    assert_follows,
    meet_walls,
    numpy_particles,
)


def numpy_pso(
    *,
    chi=0.7298,
    c1=2.05,
    c2=2.05,
    vmax=0.5,
    v_start=1,
    walls="fly",
    send="improvement",
    linked=True,
):
    rngs, limit = generators(SEED, NODES), vmax * (HIGH - LOW)
    v = [v_start * rng.uniform(-limit, limit) for rng in rngs]

    def move(i, x, pbest, heard):
        gbest = min([pbest, *heard], key=bumpy)
        r1, r2 = two_uniforms(rngs[i], DIM)
        speed = np.clip(chi * (v[i] + c1 * r1 * (pbest - x) + c2 * r2 * (gbest - x)), -limit, limit)
        x, v[i] = meet_walls(x + speed, speed, walls)
        return x

    return numpy_particles(move, send, linked)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"chi": 0.6, "c1": 1.2, "c2": 2.9},
        {"vmax": 0.05},
        {"v_start": 0},
        {"walls": "reflect"},
        {"walls": "clip"},
        {"send": 3},
    ],
    ids=str,
)
def test_the_kernel_evaluates_the_points_that_numpy_does(options):
    assert_follows(numpy_pso(**options), {"name": "pso", **options})


def test_a_particle_without_neighbours_follows_its_own_best():
    assert_follows(numpy_pso(linked=False), {"name": "pso"}, "isolated")


@pytest.mark.parametrize("walls", ["fly", "reflect", "clip"])
def test_only_a_flying_particle_skips_evaluations(walls):
    scenario = simopt.Scenario(
        problem={"name": "sphere"}, algorithm={"name": "pso", "walls": walls}, stop={"rounds": 9}
    )
    assert (simopt.run(scenario).evaluations < 20 * 10) == (walls == "fly")


@pytest.mark.parametrize(
    ("problem", "accepted"), [("sphere", 1e-20), ("rastrigin", 100), ("schwefel", 6000)]
)
def test_twenty_particles_typically_reach_the_accepted_error(problem, accepted):
    scenario = simopt.Scenario(
        problem={"name": problem, "shift": False}, algorithm={"name": "pso"}, stop={"rounds": 3000}
    )
    errors = [simopt.run(scenario.replace({"seed": seed})).error for seed in range(5)]
    assert np.median(errors) < accepted
