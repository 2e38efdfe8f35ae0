import sys
from types import SimpleNamespace

import numpy as np
import pytest

import simopt
from simopt.scenario import resolved


def cost(x, node=0):
    return np.sum((x - 1 - node) ** 2 + 0.1 * x**4, axis=-1)


def slope(x, node=0):
    return 2 * (x - 1 - node) + 0.4 * x**3


def scenario(**problem):
    return simopt.Scenario(
        problem={"function": cost, "gradient": slope, "dim": 3, "bounds": (-4, 4)} | problem,
        algorithm={"name": "nids", "step": 0.04},
        topology={"name": "ring", "nodes": 4},
        stop={"rounds": 300},
    )


def run(**problem):
    return simopt.run(scenario(**problem))


@pytest.mark.parametrize("local", [False, True])
@pytest.mark.parametrize("vectorized", [False, True])
def test_a_gradient_is_one_evaluation_and_finds_what_differences_find(local, vectorized):
    given = run(local=local, vectorized=vectorized)
    plain = run(local=local, vectorized=vectorized, gradient=None)
    np.testing.assert_allclose(given.x, plain.x, atol=1e-6)
    assert (given.evaluations, plain.evaluations, given.notes) == (1204, 6 * 1204, ())


def test_under_maximize_it_is_still_the_functions_own_gradient():
    most = run(function=lambda x: -cost(x), gradient=lambda x: -slope(x), maximize=True)
    assert (most.x.tolist(), most.notes) == (run().x.tolist(), ())


@pytest.mark.parametrize(
    "wrong",
    [
        lambda x, node: -slope(x, node),
        lambda x, node: slope(x, node) / 2,
        lambda x, node: slope(x, node) + 0.01 * x,
        lambda x, node: slope(x, node)[::-1],
        lambda x, node: slope(x),
        lambda x, node: 0 * x,
    ],
)
def test_a_wrong_gradient_gets_a_note(wrong):
    assert (
        sum("disagrees with the function" in n for n in run(gradient=wrong, local=True).notes) == 1
    )


@pytest.mark.parametrize("offset", [0, 1e4])
def test_single_precision_is_no_disagreement(offset):
    def rough(x):
        return cost(x.astype(np.float32)) + np.float32(offset)

    assert run(function=rough, gradient=lambda x: slope(x.astype(np.float32))).notes == ()


@pytest.mark.parametrize("form", [list, tuple, lambda g: g[:, None]])
def test_any_sequence_of_numbers_will_do(form):
    assert run(gradient=lambda x: form(slope(x))).fingerprint == run().fingerprint


@pytest.mark.parametrize(
    ("gradient", "complaint"),
    [
        (cost, r"cost\(\) returned shape \(\); it must return the gradient alone, 3 real"),
        (lambda x: (cost(x), slope(x)), "the gradient alone"),
        (lambda x: None, "returned None"),
        (lambda x: x * 1j, "real numbers"),
        (lambda: 0, "problem.gradient: cannot call"),
        (3, "problem.gradient: must be a function"),
    ],
)
def test_what_is_no_gradient_is_refused(gradient, complaint):
    with pytest.raises(simopt.InputError, match=complaint):
        run(gradient=gradient)


def test_its_exception_comes_out_with_the_point_and_the_node():
    with pytest.raises(ZeroDivisionError) as caught:
        run(gradient=lambda x: 1 // 0, start=[1, 2, 3])
    assert caught.value.__notes__ == [
        "<lambda>() raised this at x = [1.0, 2.0, 3.0]",
        "on node 0, in step 0",
    ]


def test_it_is_in_the_resolved_scenario_only_if_given():
    assert resolved(scenario())["problem"]["gradient"] == "slope"
    assert "gradient" not in resolved(scenario(gradient=None))["problem"]


def test_an_edited_gradient_makes_stored_runs_stale(tmp_path):
    def halved(x):
        return slope(x) / 2

    halved.__name__ = "slope"
    simopt.sweep(scenario(), {"seed": [1]}, workers=1, out=tmp_path)
    with pytest.raises(simopt.InputError, match=r"slope|halved"):
        simopt.sweep(scenario(gradient=halved), {"seed": [1]}, workers=1, out=tmp_path)


class Tensor:
    """As much of PyTorch's as matters here, for where that is not installed."""

    def __init__(self, data, dtype="float32"):
        self.data, self.dtype = np.array(data), dtype

    def detach(self):
        return SimpleNamespace(cpu=lambda: SimpleNamespace(numpy=lambda: self.data))


def test_a_function_that_wants_tensors_gets_them_in_its_precision(monkeypatch):
    def for_tensors(function):
        def wrapped(x):
            if not isinstance(x, Tensor) or x.dtype != "float32":
                raise RuntimeError("expected a float tensor")
            return Tensor(function(x.data))

        return wrapped

    torch = SimpleNamespace(tensor=Tensor, float64="float64", float32="float32")
    plain = run().fingerprint
    monkeypatch.setitem(sys.modules, "torch", torch)
    assert run(function=for_tensors(cost), gradient=for_tensors(slope)).fingerprint == plain


@pytest.mark.parametrize("library", ["jax", "torch"])
def test_an_automatic_gradient_works_as_it_is(library):
    module = pytest.importorskip(library)

    def loss(x, node):
        return ((x - 1 - node) ** 2 + 0.1 * x**4).sum()

    grad = module.grad if library == "jax" else module.func.grad
    result = run(function=loss, gradient=grad(loss), local=True)
    np.testing.assert_allclose(result.x, run(local=True).x, atol=1e-3)
    assert result.notes == ()
