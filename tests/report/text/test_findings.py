from simopt.report.text.findings import findings_of
from tests.study.handmade import awkward, hits, run, study

TIMES = list(range(1, 11))


def test_a_clear_winner_is_named_with_its_significance():
    cells = {"quick": hits(TIMES, 90), "lean": hits([2 * time for time in TIMES], 10)}
    findings = findings_of(study(cells, target=1e-3))
    assert findings.headlines == [
        "Fastest: quick, significantly ahead of all others.",
        "Cheapest in messages: lean, significantly ahead of all others.",
    ]
    assert not findings.warnings
    assert "adjusted p = 0.00195" in findings.by_condition[0].leads[0].details


def test_a_lead_over_only_some_is_not_called_significant():
    close = [time + 0.5 * (-1) ** time + 0.01 for time in TIMES]
    cells = {"a": hits(TIMES), "close": hits(close), "far": hits([9 * time for time in TIMES])}
    findings = findings_of(study(cells, target=1e-3))
    assert findings.headlines == [
        "Fastest: a, but not significantly ahead of all others.",
        "Cheapest in messages: a tie of all 3.",
    ]
    details = findings.by_condition[0].leads[0].details
    assert "over far is significant" in details
    assert "over close is not significant" in details


def test_a_leader_by_the_mean_that_loses_most_repeats_is_shown_to():
    cells = {"steady": hits([5] * 20), "risky": hits([1] * 19 + [900])}
    lead = findings_of(study(cells, target=1e-3)).by_condition[0].leads[0]
    assert (lead.leader, lead.is_significant) == ("steady", False)
    assert "loses significantly to risky" in lead.details


def test_each_condition_has_its_own_winner_and_few_repeats_are_said():
    times = {("a", "1 ms"): 1, ("a", "1 s"): 9, ("b", "1 ms"): 2, ("b", "1 s"): 3}
    cells = {values: hits([time] * 3) for values, time in times.items()}
    findings = findings_of(study(cells, ("topology", "network.latency"), target=1e-3))
    assert findings.headlines == [
        "Fastest: a with latency 1 ms; b with latency 1 s. "
        "The lead over all others is never significant.",
        "Cheapest in messages: a tie, under every condition.",
    ]
    assert "Run at least 6" in findings.warnings[0]


def test_nothing_is_fastest_without_a_target_or_without_a_hit():
    headlines = findings_of(study({"a": [run(2.0)], "b": [run(1.0)]})).headlines
    assert headlines[0].startswith("Lowest final error: b, but not significantly")
    assert headlines[1].startswith("No target was set")
    assert findings_of(awkward()["never"]).headlines[0] == "No run reached the target."


def test_one_cell_is_described_and_failures_are_warned_of():
    findings = findings_of(awkward()["failed"])
    assert findings.headlines[0].startswith("2 of 3 runs of b reached error ≤ 0.001")
    assert findings.warnings[0] == "3 runs failed and are left out."
    assert "unfinished" in findings.warnings[1]
