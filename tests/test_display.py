"""Results and scenarios in a notebook."""

import html
import re

import simopt
from simopt.result import Result
from tests.study.handmade import run


def text_of(shown):
    return html.unescape(" ".join(re.sub("<[^>]*>", " ", shown._repr_html_()).split()))


def test_a_scenario_shows_functions_by_name_and_long_lists_cut_short():
    def gossip(node, weights):
        yield node.wait()

    scenario = simopt.Scenario(
        name="<i>$5$",
        problem={"name": "sphere", "dim": 2},
        algorithm={"function": gossip, "weights": list(range(10_000))},
    )
    assert text_of(scenario).startswith("<i>$5$ problem name = 'sphere', dim = 2 algorithm")
    assert "function = gossip, weights = [0, 1," in text_of(scenario)
    assert "'function': gossip" in repr(scenario)
    assert len(repr(scenario)) < 300


def test_a_result_shows_its_ending_rounded_figures_point_and_notes():
    fields = run([1, 1 / 3], messages=12345, reached=True) | {"invalid": 2, "notes": ("a <b>",)}
    text = text_of(Result(repeat=4, **fields))
    assert text.startswith("Repeat 4: reached the target best 0.333333 error 0.333 x [0.5, -1.5]")
    assert "12,345 delivered" in text
    assert text.endswith("invalid 2 Note: a <b>")
