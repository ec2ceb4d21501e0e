"""The running example of El Husseini et al.: examples 2.3, 4.3 and 4.6."""

import pytest

from omqa.core.atoms import atom
from omqa.core.context import Context
from omqa.core.terms import Var, iri
from omqa.passes.prune_by_omega import matches_summary
from omqa.summary.narrow import Narrower
from tests.memory import Memory

KNOWLEDGE = """
    ww(Y, X) :- ww(X, Y).    ww(X, Y) :- sup(X, Y).    sup(Y, X) :- phd(X).
    r(f). r(h). sup(f, w). sup(h, w). phd(w). ww(f, h). r(u). ww(u, c). phd(c).
"""
QUERY = "q(?x) :- r(h), ww(h, ?x), sup(?y, ?x)"


@pytest.fixture(scope="module")
def kb():
    """Researchers are one block and students another, as in example 4.3."""
    return Memory.of(KNOWLEDGE, "dlgp")


def test_ucq_of_example_2_3(kb):
    assert sorted(kb.rules(QUERY, form="ucq", prune="none")) == [
        "q(?x) :- r(h), sup(?x, h), phd(?x).",
        "q(?x) :- r(h), sup(?x, h), sup(?_1, ?x).",
        "q(?x) :- r(h), sup(h, ?x).",
        "q(?x) :- r(h), ww(?x, h), phd(?x).",
        "q(?x) :- r(h), ww(?x, h), sup(?_1, ?x).",
        "q(?x) :- r(h), ww(h, ?x), phd(?x).",
        "q(?x) :- r(h), ww(h, ?x), sup(?_1, ?x).",
    ]


def test_uscq_of_example_2_3(kb):
    assert kb.rules(QUERY, form="uscq", prune="none") == [
        "q(?x) :- r(h), (ww(h, ?x) | ww(?x, h) | sup(h, ?x) | sup(?x, h)),"
        " (sup(?_1, ?x) | phd(?x))."
    ]


def test_jucq_of_example_2_3(kb):
    (join,) = kb.rewriting(QUERY, form="jucq", cover="root", prune="none").branches
    assert [len(fragment.branches) for fragment in join.goals] == [1, 7]


def test_example_4_3(kb):
    narrower = Narrower(Context(kb))
    h, x, y = iri("h"), Var("x"), Var("y")
    assert matches_summary((atom("r", h), atom("ww", h, x), atom("sup", y, x)), narrower)
    assert not matches_summary((atom("r", h), atom("ww", x, h), atom("phd", x)), narrower)


def test_ucq_of_example_4_6(kb):
    assert sorted(kb.rules(QUERY, form="ucq", prune="omega")) == [
        "q(?x) :- r(h), sup(h, ?x).",
        "q(?x) :- r(h), ww(h, ?x), phd(?x).",
        "q(?x) :- r(h), ww(h, ?x), sup(?_1, ?x).",
    ]


def test_uscq_of_example_4_6(kb):
    assert kb.rules(QUERY, form="uscq", prune="omega") == [
        "q(?x) :- r(h), (ww(h, ?x) | ww(?x, h) | sup(h, ?x)), (sup(?_1, ?x) | phd(?x))."
    ]


def test_jucq_of_example_4_6(kb):
    assert kb.rules(QUERY, form="jucq", cover="root", prune="omega") == [
        "q(?x) :- (r(h)), (ww(h, ?x), sup(?_1, ?x) | ww(h, ?x), phd(?x) | sup(h, ?x))."
    ]


def test_our_pruning_also_sees_the_context(kb):
    assert kb.rules(QUERY, form="uscq") == [
        "q(?x) :- r(h), (ww(h, ?x) | sup(h, ?x)), (sup(?_1, ?x) | phd(?x))."
    ]


def test_omega_finds_that_a_cycle_has_no_match_where_arc_consistency_does_not():
    kb = Memory.of("a(one). b(two). p(one, two). p(two, one).", "dlgp")
    triangle = "q() :- p(?x, ?y), p(?y, ?z), p(?z, ?x)"
    assert kb.rules(triangle, form="ucq", prune="summary")
    assert not kb.rules(triangle, form="ucq", prune="omega")
