import os
import subprocess
import sys
import types

import pytest

from simopt.study.user_code.behaviour import Behaviours

# Each source defines `cost`, with VALUE at the one place that is changed.
SOURCES = {
    "constant": "def cost(x): return x + VALUE",
    "default": "def cost(x, a=VALUE): return x + a",
    "keyword default": "def cost(x, *, a=VALUE): return x + a",
    "closure": "cost = (lambda a: lambda x: x + a)(VALUE)",
    "global": "A = VALUE\ndef cost(x): return [A for _ in x]",
    "helper": "def f(): return VALUE\ndef cost(x): return f()",
    "recursion": "def f(n): return cost(n - VALUE)\ndef cost(x): return f(x)",
    "array": "import numpy\nA = numpy.zeros(10**5); A[777] = VALUE\ndef cost(x): return A @ x",
    "frame": "import pandas\nA = pandas.DataFrame({'a': [VALUE], 'b': ['x']})\ncost = lambda x: A",
    "set": "def cost(x): return x in {'a', 'b', 'c', 'd', VALUE}",
    "partial": "import functools\ncost = functools.partial(lambda a, x: x + a, VALUE)",
    "cached": "import functools\n@functools.cache\ndef f(): return VALUE\ncost = lambda x: f()",
    "numba": "import numba\n@numba.njit\ndef f(): return VALUE\ncost = numba.njit(lambda x: f())",
    "numba flag": "import numba\ncost = numba.njit(fastmath=VALUE == 1)(lambda x: x)",
    "ufunc": "import numba\n@numba.vectorize\ndef f(x): return VALUE\ncost = lambda x: f(x)",
    "object": "class C:\n def __call__(s, x): return s.a\ncost = C(); cost.a = VALUE",
    "method": "class C:\n def f(s): return VALUE\n def g(s, x): return s.f()\ncost = C().g",
    "static": "class C:\n @staticmethod\n def f(): return VALUE\ncost = lambda x: C.f()",
    "inherited": "class B:\n a = VALUE\nclass C(B):\n def __call__(s, x): return s.a\ncost = C()",
    "dataclass": "import dataclasses as d\n@d.dataclass\nclass C:\n a: int\nc = C(VALUE)\n"
    "cost = lambda x: c.a",
    "library function": "import numpy\nf = [0, numpy.sin, numpy.cos][VALUE]\ncost = lambda x: f(x)",
    "beside a lock": "import threading\nA = [threading.Lock(), VALUE]\ncost = lambda x: A",
    "beside random": "from random import random\nfrom numpy.random import rand\n"
    "cost = lambda x: random() + rand() + VALUE",
}


def digest(source, filename="model.py"):
    namespace = {"__name__": "__main__"}
    exec(compile(source, filename, "exec"), namespace)
    return Behaviours().of([namespace["cost"]])


@pytest.mark.parametrize("source", SOURCES.values(), ids=SOURCES)
def test_a_change_anywhere_in_what_a_function_uses_is_noticed(source):
    first = digest(source.replace("VALUE", "1"))
    assert first == digest(source.replace("VALUE", "1"))
    assert first != digest(source.replace("VALUE", "2"))


def test_comments_docstrings_place_and_unused_globals_change_nothing():
    plain = digest("def cost(x):\n return x + 1")
    edited = "B = 5\n\ndef cost(x):\n 'Adds one.'\n # why\n return x+1"
    assert digest(edited, "elsewhere/other.py") == plain


def test_digests_are_equal_in_other_processes_under_other_hash_seeds():
    script = (
        "from tests.study.user_code.test_behaviour import *\n"
        "print([digest(source.replace('VALUE', '1')) for source in SOURCES.values()])"
    )
    environment = os.environ | {"PYTHONHASHSEED": "7", "PYTHONPATH": os.pathsep.join(sys.path)}
    printed = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert printed.strip() == str([digest(s.replace("VALUE", "1")) for s in SOURCES.values()])


def test_of_a_helper_module_only_what_is_used_counts(monkeypatch):
    helper = types.ModuleType("my_helper")
    helper.used, helper.unused = 1, 1
    monkeypatch.setitem(sys.modules, "my_helper", helper)
    dotted = "import my_helper\ncost = lambda x: my_helper.used"
    whole = "import my_helper\ncost = lambda x: getattr(my_helper, x)"
    before = digest(dotted), digest(whole)
    helper.unused = 2
    assert digest(dotted) == before[0]
    assert digest(whole) != before[1]
    helper.used = 2
    assert digest(dotted) != before[0]


def test_a_module_imported_inside_the_function_is_followed_through_its_imports(tmp_path):
    (tmp_path / "outer.py").write_text("from package import inner")
    (tmp_path / "package").mkdir()
    source, filename = "def cost(x):\n import outer", str(tmp_path / "model.py")
    digests = []
    for text in ("A = 1", "A = 1  # the same", "A = 2"):
        (tmp_path / "package" / "inner.py").write_text(text)
        digests.append(digest(source, filename))
    assert digests[0] == digests[1] != digests[2]
