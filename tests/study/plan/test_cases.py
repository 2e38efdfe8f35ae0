import pytest

import simopt
from simopt.study.plan.grid import plan_grid
from tests.study.small import TOML, small

CASES = [
    {"label": "Swarms on a ring", "topology": {"name": "ring"}},
    {"Label": "DE, on a star", "algorithm": {"name": "de"}, "topology.name": "star"},
]


def test_a_case_sets_several_tables_and_is_shown_by_its_label():
    grid = plan_grid(small(), {"case": CASES, "network.latency": ["1 ms"]})
    cell = grid.jobs[1].cell
    assert cell.values == {"case": "DE, on a star", "network.latency": "1 ms"}
    assert cell.label == "DE, on a star, latency=1 ms"
    by_hand = small(
        algorithm={"name": "de"}, topology={"name": "star", "nodes": 4}, network={"latency": "1 ms"}
    )
    assert grid.jobs[1].digest == plan_grid(by_hand).jobs[0].digest


def test_cases_in_a_file_are_choices_even_when_they_set_only_the_network(tmp_path):
    cases = "".join(
        f'[[sweep.case]]\nlabel = "{label}"\nnetwork.latency = "{latency}"\n'
        for label, latency in (("Near", "0 ms"), ("Far", "1 s"))
    )
    (tmp_path / "s.toml").write_text(TOML + '[sweep]\n"network.loss" = [0, 0.1]\n' + cases)
    verdict = simopt.sweep(tmp_path / "s.toml", workers=1).verdict()
    assert list(verdict["network.loss"]) == [0, 0.1]
    assert set(verdict["contenders"][0].split("; ")) == {"Near", "Far"}


def test_a_case_without_a_label_is_named_by_what_it_sets():
    cases = [{"topology": {"name": "star"}, "algorithm": {"particles": 12}}, {}]
    labels = [job.cell.label for job in plan_grid(small(), {"case": cases}).jobs]
    assert labels == ["star, particles=12", "base"]


def test_cases_with_other_problems_or_targets_get_a_caveat():
    cases = [{"label": "A"}, {"label": "B", "problem": {"dim": 3}, "stop": {"error": 1}}]
    caveats = simopt.sweep(small(), {"case": cases}, workers=1).verdict()["caveats"][0]
    assert "The targets differ: none for A against error ≤ 1 for B." in caveats
    assert "do not all solve the same problem" in caveats


@pytest.mark.parametrize(
    ("axes", "cause"),
    [
        ({"case": ["A", "B"]}, r"sweep\.case: must be a list of tables"),
        ({"case": CASES[0]}, r"sweep\.case: must be a list of tables"),
        ({"case": CASES[:1] * 2}, r"sweep\.case: Swarms on a ring is listed twice"),
        ({"case": [{"label": " "}]}, r"sweep\.case\[0\]\.label: must be some text"),
        ({"case": [{}, {"name": "A"}]}, r"sweep\.case\[1\]\.name: .*named by its label"),
        ({"case": [{"label": "A", "topolgy": {"name": "x"}}]}, r'"topology".*at case = A'),
        ({"case": CASES, "topology.name": ["star"]}, r"sweep\.case sets topology\.name too"),
    ],
)
def test_a_bad_case_is_refused_with_its_cause(axes, cause):
    with pytest.raises(simopt.InputError, match=cause):
        plan_grid(small(), axes)


@pytest.mark.parametrize("fixed", [{"algorithm.name": "ga"}, {"topology": {"name": "star"}}])
def test_a_setting_that_a_case_would_undo_is_refused(fixed):
    with pytest.raises(simopt.InputError, match="set it in one place"):
        plan_grid(small(sweep={"case": CASES}), fixed=fixed)
