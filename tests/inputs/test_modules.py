"""The user's files as modules: in this process, on workers, and in processes that they start."""

import os
import pickle
import subprocess
import sys

import pytest

import simopt
from simopt.inputs.modules import load_function
from tests.study.small import small


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def value_of(folder, reference="model.py:cost"):
    return load_function(reference, folder, "function")(None)


def bests(folder, references, **options):
    functions = [f"{folder / reference}" for reference in references]
    study = simopt.sweep(small(functions[0]), {"problem.function": functions}, **options)
    return study.runs["best"].tolist()


# Each layout's `cost` gives VALUE, which stands in a file other than model.py.
LAYOUTS = {
    "neighbour": {
        "model.py": "from helper import A\ndef cost(x): return A",
        "helper.py": "A = VALUE",
    },
    "whole neighbour": {
        "model.py": "import helper\ndef cost(x): return helper.A",
        "helper.py": "A = VALUE",
    },
    "late": {
        "model.py": "def cost(x):\n import helper\n return helper.A",
        "helper.py": "A = VALUE",
    },
    "bare folder": {
        "model.py": "def cost(x):\n from bits import inner\n return inner.A",
        "bits/inner.py": "A = VALUE",
    },
    "relative": {
        "model.py": "from .parts import f\ndef cost(x): return f()",
        "parts.py": "def f(): return VALUE",
    },
    "late and relative": {
        "model.py": "def cost(x):\n from . import parts, B\n return parts.A + B",
        "parts.py": "A = VALUE",
        "__init__.py": "B = 0",
    },
    "on a path of its own": {
        "model.py": "import sys, os\nsys.path.insert(0, os.path.dirname(__file__) + '/lib')\n"
        "from deep import A\ndef cost(x): return A",
        "lib/deep.py": "A = VALUE",
    },
    "by a computed name": {
        "model.py": "import importlib\nfrom helper import f\n"
        "def cost(x): return f() + importlib.import_module('helper').A",
        "helper.py": "A = VALUE / 2\ndef f(): return A",
    },
    "beside a lock": {
        "model.py": "import helper\ndef cost(x): return helper.A",
        "helper.py": "import threading\nLOCK = threading.Lock()\nA = VALUE",
    },
}


def lay_out(folder, layout, value):
    write(folder, {name: text.replace("VALUE", str(value)) for name, text in layout.items()})


@pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)
def test_two_folders_with_the_same_names_each_keep_their_own_modules(tmp_path, layout):
    lay_out(tmp_path / "a", layout, 1)
    lay_out(tmp_path / "b", layout, 2)
    first, second = (small(f"{tmp_path / name / 'model.py'}:cost") for name in "ab")
    assert [simopt.run(scenario).best for scenario in (first, second, first)] == [1, 2, 1]


def test_workers_keep_the_folders_apart_too(tmp_path):
    layouts = [layout for name, layout in LAYOUTS.items() if name != "beside a lock"] * 2
    for value, layout in enumerate(layouts):
        lay_out(tmp_path / str(value), layout, value)
    references = [f"{value}/model.py:cost" for value in range(len(layouts))]
    assert bests(tmp_path, references, workers=2) == list(range(len(layouts)))


def test_modules_that_cannot_be_copied_are_imported_from_the_right_folder(tmp_path):
    for value in range(4):
        lay_out(tmp_path / str(value), LAYOUTS["beside a lock"], value)
    references = [f"{value}/model.py:cost" for value in range(4)]
    assert bests(tmp_path, references, workers=2) == [0, 1, 2, 3]


@pytest.mark.parametrize("layout", [{"model.py": "cost = lambda x: VALUE"}, *LAYOUTS.values()])
def test_an_edit_within_the_same_second_shows_at_the_next_load(tmp_path, layout):
    values = []
    for value in (1, 2):
        lay_out(tmp_path, layout, value)
        for file in tmp_path.rglob("*.py"):
            os.utime(file, (1e9, 1e9))
        values.append(value_of(tmp_path))
    assert values == [1, 2]


def test_an_unchanged_file_runs_once_and_its_functions_pickle_by_name(tmp_path):
    write(tmp_path, {"model.py": "def cost(x): return 1"})
    cost = load_function("model.py:cost", tmp_path, "function")
    assert load_function("model.py:cost", tmp_path, "function") is cost
    assert pickle.loads(pickle.dumps(cost)) is cost


@pytest.mark.parametrize("name", ["random", "numpy", "my model-2"])
def test_a_file_may_have_any_name_and_hides_no_library(tmp_path, name):
    source = "import random, numpy\ndef cost(x): return numpy.sqrt(random.randint(9, 9))"
    write(tmp_path, {f"{name}.py": source})
    before = sys.modules.get(name)
    assert value_of(tmp_path, f"{name}.py:cost") == 3
    assert sys.modules.get(name) is before


def test_a_neighbour_comes_before_the_working_folder_but_not_before_a_chosen_path(
    tmp_path, monkeypatch
):
    model = "from rival import A\ndef cost(x): return A"
    write(tmp_path, {"rival.py": "A = 0", "a/rival.py": "A = 1", "a/model.py": model})
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    assert __import__("rival").A == 0
    assert value_of(tmp_path / "a") == 1
    chooser = f"import sys\nsys.path.insert(0, {str(tmp_path / 'v2')!r})\n{model}"
    write(tmp_path, {"v2/rival.py": "A = 3", "b/rival.py": "A = 2", "b/model.py": chooser})
    assert value_of(tmp_path / "b") == 3


def test_what_the_user_has_set_in_a_module_of_the_same_folder_stays(tmp_path, monkeypatch):
    write(tmp_path, {"knobs.py": "A = 1", "model.py": "import knobs\ncost = lambda x: knobs.A"})
    monkeypatch.syspath_prepend(tmp_path)
    __import__("knobs").A = 5
    assert value_of(tmp_path) == 5


@pytest.mark.parametrize("uses", ["", "import shared_name"])
def test_a_script_keeps_its_own_module_beside_a_files_of_that_name(tmp_path, monkeypatch, uses):
    def late(x):
        import shared_name

        return shared_name.K

    model = f"{uses}\ndef cost(x): return {'shared_name.K' if uses else 100}"
    files = {"script/shared_name.py": "K = 1", "m/shared_name.py": "K = 100", "m/model.py": model}
    write(tmp_path, files)
    monkeypatch.chdir(tmp_path / "script")
    monkeypatch.syspath_prepend(tmp_path / "script")
    sys.modules.pop("shared_name", None)
    own, theirs = small(late), f"{tmp_path}/m/model.py:cost"
    assert [simopt.run(own).best, simopt.run(small(theirs)).best] == [1, 100]
    assert (100 if uses else 1) == sys.modules["shared_name"].K
    assert [simopt.run(own).best, simopt.run(small(theirs)).best] == [1, 100]
    assert simopt.run(own).best == 1


def test_a_function_is_found_in_a_package_by_its_file_or_by_its_module(tmp_path):
    package = {
        "plant/__init__.py": "",
        "plant/common.py": "A = VALUE",
        "plant/pumps/__init__.py": "",
        "plant/pumps/model.py": "from ..common import A\ndef cost(x): return A",
    }
    for value in (1, 2):
        lay_out(tmp_path, package, value)
        assert value_of(tmp_path, "plant/pumps/model.py:cost") == value
        assert value_of(tmp_path, "plant.pumps.model:cost") == value
    write(tmp_path, {"other/plant/model.py": "def cost(x): return 3"})
    assert value_of(tmp_path / "other", "plant.model:cost") == 3
    assert load_function("scipy.optimize:rosen", tmp_path, "function")([0, 0]) == 1


@pytest.mark.parametrize(
    ("reference", "message"),
    [
        ("absent.model:cost", "function: absent.model: .*No module named 'absent'"),
        ("absent.py:cost", "absent.py: no such file"),
        ("model.py:cost", "faulty.py, line 2: ZeroDivisionError"),
        ("math:cost", 'in math, unknown "cost"'),
    ],
)
def test_what_cannot_be_imported_is_refused_with_its_place(tmp_path, reference, message):
    write(tmp_path, {"model.py": "from . import faulty", "faulty.py": "\n1 / 0"})
    with pytest.raises(simopt.InputError, match=message):
        value_of(tmp_path, reference)


def test_a_file_that_cannot_be_copied_is_not_run_again_on_workers(tmp_path):
    source = "import functools, os\nA = os.getpid()\n@functools.cache\ndef f(): return A\n"
    write(tmp_path, {"model.py": source + "def cost(x): return f()"})
    assert bests(tmp_path, ["model.py:cost"], repeats=2) == [os.getpid()] * 2


def test_a_file_keeps_the_name_that_stored_digests_know(tmp_path):
    write(tmp_path, {"model.py": "def cost(x): return __name__"})
    assert value_of(tmp_path) == "_simopt_user_model"


POOLED = """
import multiprocessing
from helper import double
from .parts import triple

def add(n):
    return n + VALUE

def cost(x, found=[]):
    if not found:
        with multiprocessing.get_context(METHOD).Pool(1) as pool:
            found += [pool.apply_async(f, [1]).get(100) for f in (triple, add, double)]
    return sum(found)
"""


@pytest.mark.parametrize(("workers", "method"), [(1, None), (1, "spawn"), (2, None), (2, "spawn")])
def test_an_objective_may_hand_its_functions_to_a_pool(tmp_path, workers, method):
    layout = {
        "model.py": POOLED.replace("METHOD", repr(method)),
        "helper.py": "def double(n): return n * VALUE * 10",
        "parts.py": "def triple(n): return n * VALUE * 100",
    }
    lay_out(tmp_path / "a", layout, 1)
    lay_out(tmp_path / "b", layout, 2)
    assert bests(tmp_path, ["a/model.py:cost", "b/model.py:cost"], workers=workers) == [112, 223]


CACHED = """
import numba

@numba.njit(cache=True)
def inner(x):
    return VALUE + 0 * x.cumsum().sum()

@numba.njit(cache=True)
def cost(x):
    return inner(x)
"""
CALL = """
import pathlib, sys, numpy
from simopt.inputs.modules import load_function
for folder in sys.argv[1:]:
    print(load_function("model.py:cost", pathlib.Path(folder), "")(numpy.zeros(2)))
"""


def test_numba_functions_with_a_cache_are_right_in_a_later_command(tmp_path):
    lay_out(tmp_path / "a", {"model.py": CACHED}, 1)
    lay_out(tmp_path / "b", {"model.py": CACHED}, 2)
    printed = [
        subprocess.check_output([sys.executable, "-c", CALL, *folders], cwd=tmp_path).split()
        for folders in ("a", "ba")
    ]
    assert printed == [[b"1.0"], [b"2.0", b"1.0"]]
    # Nothing is left that would break the user's own `import model`.
    assert not list(tmp_path.rglob("*.nbi"))
