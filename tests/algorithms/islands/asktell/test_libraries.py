"""pycma, pymoo, Nevergrad and Optuna, each against its own documented loop."""

import random
import re
import threading

import cma
import nevergrad as ng
import numpy as np
import optuna
import pytest
from pymoo.algorithms.soo.nonconvex.cmaes import CMAES
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.algorithms.soo.nonconvex.nelder import NelderMead
from pymoo.algorithms.soo.nonconvex.pso import PSO
from pymoo.optimize import minimize
from pymoo.problems.functional import FunctionalProblem

import simopt
from tests.algorithms.islands.asktell.stand_ins import DIM, HIGH, LOW, bowl, run_with
from tests.algorithms.oracles import recording

ROUNDS = 11


def pycma(seed=None, **options):
    # Seven points of three numbers are an odd count of normal draws, which NumPy makes in pairs.
    options |= {"bounds": [LOW, HIGH], "verbose": -9} | ({"seed": seed} if seed else {})
    return cma.CMAEvolutionStrategy(np.ones(DIM), 1, options)


def nevergrad(seed=None, name="TwoPointsDE", workers=4):
    space = ng.p.Array(init=np.ones(DIM), lower=LOW, upper=HIGH)
    if seed:
        space.random_state = np.random.RandomState(seed)
    return ng.optimizers.registry[name](space, budget=1000, num_workers=workers)


def tpe(seed=None):
    return optuna.samplers.TPESampler(n_startup_trials=3, seed=seed)


def pycma_alone(strategy, cost):
    for _ in range(ROUNDS + 1):
        points = strategy.ask()
        strategy.tell(points, [cost(x) for x in points])


def pymoo_alone(algorithm, cost):
    problem = FunctionalProblem(DIM, cost, xl=LOW, xu=HIGH)
    minimize(problem, algorithm, ("n_eval", 200), seed=algorithm.seed)


def nevergrad_alone(optimizer, cost):
    for _ in range(ROUNDS + 1):
        for candidate in [optimizer.ask() for _ in range(optimizer.num_workers)]:
            optimizer.tell(candidate, cost(candidate.value))


def optuna_alone(sampler, cost):
    def objective(trial):
        return cost(np.array([trial.suggest_float(f"x{d}", LOW, HIGH) for d in range(DIM)]))

    optuna.create_study(sampler=sampler).optimize(objective, n_trials=ROUNDS + 1)


LIBRARIES = {
    "pycma": (pycma, pycma_alone),
    "pymoo GA": (lambda seed=None: GA(pop_size=6, seed=seed), pymoo_alone),
    "pymoo DE": (lambda seed=None: DE(pop_size=6, seed=seed), pymoo_alone),
    "pymoo PSO": (lambda seed=None: PSO(pop_size=6, seed=seed), pymoo_alone),
    "Nevergrad": (nevergrad, nevergrad_alone),
    "Optuna": (tpe, optuna_alone),
}
DEAF = {
    "NelderMead": NelderMead,
    "Cobyla": lambda: nevergrad(name="Cobyla", workers=1),
    "RandomSampler": optuna.samplers.RandomSampler,
}
every_library = pytest.mark.parametrize("library", LIBRARIES)


def unseeded(library):
    return lambda node: LIBRARIES[library][0]()


@pytest.mark.parametrize("library", [*LIBRARIES, "pymoo NelderMead"])
@pytest.mark.parametrize(("name", "nodes"), [("islands", 1), ("master-worker", 2)])
def test_one_optimizer_without_mail_gives_the_points_of_its_library_alone(library, name, nodes):
    make, alone = LIBRARIES.get(library, (lambda seed: NelderMead(seed=seed), pymoo_alone))
    cost, expected = recording(bowl)
    alone(make(7), cost)
    tables = {"algorithm": {"schedule": "sync"}, "stop": {"rounds": ROUNDS}}
    _, points = run_with(lambda node: make(7), name, nodes, **tables)
    assert len(points) > ROUNDS
    assert np.array_equal(points, expected[: len(points)])


@every_library
@pytest.mark.parametrize("name", ["islands", "master-worker"])
def test_an_unseeded_optimizer_repeats_by_the_scenarios_seed_and_repeat(library, name):
    def run(repeat):
        return run_with(unseeded(library), name, 3, repeat=repeat, compute={"jitter": 0.5})[0]

    first = run(0)
    assert first.fingerprint == run(0).fingerprint != run(1).fingerprint
    assert not [note for note in first.notes if "same points" in note]


def test_islands_that_draw_from_numpys_global_generator_do_not_touch_each_other():
    def paths(**compute):
        tables = {"topology": {"name": "isolated"}, "compute": compute}
        return sorted(run_with(unseeded("pycma"), nodes=3, **tables)[1].tolist())

    assert paths() == paths(slowness=[1, 7, 0.1])


def test_a_run_leaves_the_global_generators_as_they_were():
    def draws(between):
        np.random.seed(3)
        random.seed(3)
        np.random.normal()
        between()
        return np.random.normal(), np.random.normal(), random.random()

    assert draws(lambda: run_with(unseeded("pycma"), nodes=2)) == draws(lambda: None)


@every_library
def test_one_seed_on_every_island_is_noted(library):
    result, _ = run_with(lambda node: LIBRARIES[library][0](7), nodes=2, stop={"rounds": 8})
    assert "Islands 0 and 1 began with the same points" in result.notes[0]


class Oracle:
    """An island that knows the optimum."""

    def __init__(self, node):
        self.tell = lambda points, values: None

    def ask(self):
        return [[0.5] * DIM]


@every_library
def test_a_migrant_reaches_the_library_and_moves_its_search(library):
    def run(loss):
        tables = {"network": {"loss": loss}, "stop": {"rounds": 14}}
        optimizers = [lambda node: LIBRARIES[library][0](7), Oracle]
        result, points = run_with(optimizers, nodes=2, algorithm={"schedule": "sync"}, **tables)
        return result, points[(points != 0.5).any(axis=1)]

    (linked, moved), (_, alone) = run(0), run(1)
    assert linked.useful > 0 and linked.notes == ()
    assert linked.nodes["value"].tolist() == [0, 0]
    assert not np.array_equal(moved, alone)


@pytest.mark.filterwarnings("ignore:COBYLA")
@pytest.mark.parametrize("name", DEAF)
def test_an_optimizer_that_cannot_take_a_migrant_is_said_to_be_so(name):
    threads = threading.active_count()
    result, _ = run_with([lambda node: DEAF[name](), Oracle], nodes=2, stop={"rounds": 3})
    assert result.notes[0].startswith(f"{name} cannot take in a migrant")
    assert result.nodes["value"][0] > 0
    for thread in threading.enumerate()[threads:]:  # Cobyla's would keep Python from ending.
        thread.join(10)
    assert threading.active_count() == threads


@every_library
@pytest.mark.filterwarnings("error")
def test_each_library_finds_its_way_to_whole_and_feasible_points(library):
    problem = {"integers": [0], "constraints": lambda x: [2 - x[1], x[2]], "maximize": True}
    stop = {"evaluations": 40 if library == "Optuna" else 240}
    result, points = run_with(
        unseeded(library), nodes=2, cost=lambda x: -bowl(x), problem=problem, stop=stop
    )
    assert (result.violation, result.notes, result.best) == (0, (), -bowl(result.x))
    assert (points[:, 0] % 1 == 0).all() and (points[:, 1] >= 2).all()


def test_nevergrad_can_tell_violations_apart():
    optimizer = nevergrad(name="RandomSearch")
    told = []
    optimizer.register_callback("tell", lambda _, one, loss: told.append((one.value[0], loss)))
    run_with(lambda node: optimizer, problem={"constraints": lambda x: x[0] + 5})
    losses = [loss for _, loss in sorted(told)]
    assert (np.diff(losses) > 0).all() and losses[-1] < 5e20


@pytest.mark.parametrize(
    ("make", "note"),
    [
        (lambda: nevergrad(workers=2), "TwoPointsDE cannot be asked again .* Set its num_workers"),
        (lambda: PSO(pop_size=8), "PSO cannot be asked again"),
        (lambda: pycma(popsize=4), "population of 4 for 6 workers"),
        (lambda: pycma(AdaptSigma=cma.sigma_adaptation.CMAAdaptSigmaTPA), "cannot be asked again"),
    ],
)
def test_a_library_that_cannot_keep_the_workers_usefully_busy_is_noted(make, note):
    result, _ = run_with(lambda node: make(), "master-worker", 7, compute={"jitter": 0.5})
    (only,) = result.notes
    assert re.search(note, only)


@pytest.mark.parametrize(
    "make", [pycma, tpe, lambda: nevergrad(workers=6), lambda: GA(pop_size=6)], ids=range(4)
)
def test_without_waiting_a_library_keeps_all_workers_busy(make):
    tables = {"compute": {"jitter": 0.9}, "stop": {"evaluations": 60}}
    result, _ = run_with(lambda node: make(), "master-worker", 7, **tables)
    assert result.notes == ()
    assert result.nodes["busy"][1:].min() > 0.8 * result.time


def test_a_pymoo_algorithm_that_is_set_up_keeps_its_own_problem():
    def make(node):
        return GA(pop_size=6).setup(FunctionalProblem(DIM, bowl, xl=1, xu=2), seed=1)

    _, points = run_with(make)
    assert points.min() >= 1 and points.max() <= 2


def test_nevergrads_instrumentation_of_one_array_serves_and_takes_migrants():
    def make(node):
        space = ng.p.Array(init=node.random_point(), lower=LOW, upper=HIGH)
        return ng.optimizers.OnePlusOne(ng.p.Instrumentation(space))

    assert run_with(make, nodes=2)[0].useful > 0
    with pytest.raises(simopt.InputError, match=r"must be one ng\.p\.Array"):
        run_with(lambda node: ng.optimizers.OnePlusOne(ng.p.Dict(a=ng.p.Scalar())))


def grid():
    return optuna.samplers.GridSampler({f"x{d}": [0.0, 1.0] for d in range(DIM)})


def short_of_budget():
    space = ng.p.Array(init=np.ones(DIM), lower=LOW, upper=HIGH)
    return ng.optimizers.ScrHammersleySearch(space, budget=10)


@pytest.mark.parametrize(
    ("make", "evaluations"),
    [(lambda: pycma(maxiter=5), 400), (grid, 20), (short_of_budget, 25), (CMAES, 1500)],
)
@pytest.mark.parametrize(("name", "nodes"), [("islands", 1), ("master-worker", 3)])
def test_an_optimizer_that_finishes_is_made_again(make, evaluations, name, nodes):
    made = []

    def maker(node):
        made.append(node.id)
        return make()

    result, _ = run_with(maker, name, nodes, stop={"evaluations": evaluations})
    assert result.stopped_by == "evaluations" and len(made) > 1
    assert sum("was made again" in note for note in result.notes) == 1


def test_an_optimizer_or_its_parameters_may_not_serve_two_runs():
    strategy, space = pycma(), ng.p.Array(init=np.ones(DIM), lower=LOW, upper=HIGH)
    for maker in (lambda node: strategy, lambda node: ng.optimizers.DE(space)):
        run_with(maker, "master-worker", 2)
        with pytest.raises(simopt.InputError, match="as at an earlier call"):
            run_with(maker, "master-worker", 2)


@pytest.mark.parametrize("library", LIBRARIES)
def test_a_fixed_seed_is_noted_once_it_makes_repeats_alike(library):
    make = LIBRARIES[library][0]

    def is_noted(maker, repeat):
        result, _ = run_with(maker, repeat=repeat, stop={"rounds": 1})
        return any("fixed seed" in note for note in result.notes)

    assert is_noted(lambda node: make(7), 1)
    assert not is_noted(lambda node: make(7), 0)
    assert not is_noted(lambda node: make(), 1)
    assert not is_noted(lambda node: make(int(node.rng.integers(1, 10**6))), 1)


def test_a_population_that_no_optimizer_takes_is_said_to_be_idle():
    for maker, is_idle in (lambda node: DE(pop_size=6), True), (lambda node: tpe(), False):
        result, _ = run_with(maker, algorithm={"population": 4}, stop={"rounds": 1})
        assert any("population had no effect" in note for note in result.notes) == is_idle


def test_constraints_that_only_pymoo_knows_of_are_refused():
    def maker(node):
        problem = FunctionalProblem(DIM, bowl, constr_ieq=[lambda x: x[0]], xl=LOW, xu=HIGH)
        return GA(6).setup(problem)

    with pytest.raises(simopt.InputError, match=r"give them as problem\.constraints"):
        run_with(maker)
