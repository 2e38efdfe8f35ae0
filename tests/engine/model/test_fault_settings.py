import pytest

from simopt.engine.model.fault_settings import parse_faults
from simopt.errors import InputError

SITES = ("Zürich", "São Paulo", "FI", "Fi")


def crashed(node, labels=SITES):
    return parse_faults([{"kind": "crash", "nodes": [node]}], 4, labels)[0].nodes


@pytest.mark.parametrize(("name", "node"), [("zurich", 0), ("Sao Paulo", 1), ("Fi", 3)])
def test_a_name_may_be_typed_without_its_case_and_accents(name, node):
    assert crashed(name) == [node]


@pytest.mark.parametrize(
    ("name", "labels", "cause"),
    [
        ("Zuerich", SITES, 'did you mean "Zürich"'),
        ("fi", SITES, 'no node is named "fi"'),
        ("Lima", SITES, 'the 4 nodes are "Zürich", "São Paulo"'),
        ("Lima", None, "no fixed names"),
    ],
)
def test_a_name_that_fits_no_one_node_is_refused(name, labels, cause):
    with pytest.raises(InputError, match=rf"faults\[0\]\.nodes: .*{cause}"):
        crashed(name, labels)
