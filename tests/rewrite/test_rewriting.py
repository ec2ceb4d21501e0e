import pytest

from omqa.errors import LimitExceeded
from tests.memory import Memory


def rewriting(rules, query, **options):
    return sorted(Memory.of(rules, "dlgp").rules(query, prune="none", **options))


def test_an_atom_that_another_implies_is_dropped():
    rules = "course(Y) :- teaches(X, Y).  person(X) :- teaches(X, Y)."
    assert rewriting(rules, "q(x, y) :- person(x), teaches(x, y), course(y)") == [
        "q(?x, ?y) :- teaches(?x, ?y)."
    ]


def test_a_shared_unnamed_individual_makes_its_neighbours_equal():
    assert rewriting("p(X, Y) :- a(X).", "q(x, z) :- p(x, y), p(z, y)") == [
        "q(?x, ?z) :- p(?x, ?y), p(?z, ?y).",
        "q(?z, ?z) :- a(?z).",
    ]


def test_an_answer_variable_is_never_unnamed():
    assert rewriting("p(X, Y) :- a(X).", "q(y) :- p(x, y)") == ["q(?y) :- p(?_1, ?y)."]


def test_two_unnamed_individuals_of_one_rule_stay_apart():
    assert rewriting("p(X, Y, Z) :- a(X).", "q(x) :- p(x, y, y)") == ["q(?x) :- p(?x, ?_1, ?_1)."]


def test_two_pieces_that_one_application_satisfies():
    """Taking either piece alone gives a query that the original contains."""
    kb = Memory.of("r(X, X, Z) :- p(X), s(X).  p(a). s(a).", "dlgp")
    query = "q() :- r(?u, ?v, ?y), r(?v, ?u, ?z)"
    assert kb.evaluate(kb.rewriting(query, prune="none")) == {()}


def test_a_ucq_past_the_budget_is_refused_and_the_uscq_is_not():
    rules = "".join(f"{name}(X) :- {name}{n}(X). " for name in "abc" for n in range(20))
    query = "q(x) :- a(x), b(x), c(x)"
    assert len(rewriting(rules, query, form="uscq", budget=1000)) == 1
    with pytest.raises(LimitExceeded, match="budget of 1000"):
        rewriting(rules, query, form="ucq", budget=1000)
