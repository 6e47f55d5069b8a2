"""What a user sees while the solver compiles."""

from dataclasses import replace

import wfkit
from wfkit.solvers import preview

SITE = wfkit.Site.from_xy([(0, 600), (600, 700), (1200, 600), (600, 1400)], [(500, 0)])
LIMITS = wfkit.Limits(topology="ring", allow_bends=True)
PROBLEM = wfkit.Problem(SITE, wfkit.Routes.straight(SITE), wfkit.Tariff.price_list([2], [1]), LIMITS)


def test_the_first_layout_keeps_the_rules_and_claims_no_bound(monkeypatch):
    monkeypatch.setattr(preview, "PATIENCE_S", 120)
    shown = []
    preview.preview(PROBLEM, shown.append)
    (attempt,) = shown
    layout = attempt.best
    assert layout.problem is PROBLEM and wfkit.check(layout) == []
    assert (layout.status, attempt.bound, len(layout.open_links)) == ("feasible", 0, 2)


def test_a_problem_that_cannot_be_sent_has_no_preview():
    routes = replace(PROBLEM.routes, trace=lambda start, end: SITE.xy[[start, end]])
    shown = []
    preview.preview(replace(PROBLEM, routes=routes), shown.append)
    assert shown == []
