"""A cached plan is never used where it would give other answers than a new one."""

import pytest
from psycopg import errors

STAFF = """
    staff(X) :- professor(X).  staff(X) :- clerk(X).
    professor(ann). professor(bob). student(cy). student(di).
    knows(ann, cy). knows(bob, di). knows(cy, ann). knows(di, di).
"""
QUERY = "q(x) :- staff(x), knows(x, y)"


@pytest.fixture(autouse=True)
def staff(load):
    load(STAFF)


def retract(db, text):
    db.execute("SELECT omqa_retract(%s::text, 'dlgp')", (text,))


def test_a_pruned_branch_comes_back(load, answers, connect):
    assert answers(QUERY) == ["ann", "bob"]
    load("clerk(cy).", on=connect())
    assert answers(QUERY) == ["ann", "bob", "cy"]


def test_a_block_that_is_no_longer_full_is_checked(db, answers):
    assert answers(QUERY) == ["ann", "bob"]
    assert answers("q(x) :- staff(x)") == ["ann", "bob"]
    retract(db, "professor(bob).")
    assert answers(QUERY) == ["ann"]
    assert answers("q(x) :- staff(x)") == ["ann"]


def test_a_rollback_takes_its_plans_with_it(db, load, answers):
    with db.transaction(force_rollback=True):
        load("staff(X) :- student(X).")
        assert answers(QUERY) == ["ann", "bob", "cy", "di"]
    assert answers(QUERY) == ["ann", "bob"]


@pytest.mark.parametrize("prune", ["summary", "omega", "database", "none"])
def test_a_constant_that_was_missing_is_stored_later(load, answers, prune):
    query = "q(?y) :- knows(<ed>, ?y)"
    assert answers(query, prune=prune) == []
    load("professor(ed). knows(ed, cy).")
    assert answers(query, prune=prune) == ["cy"]


def test_pruning_by_the_database_sees_a_write_that_keeps_all_counts(db, load, answers):
    query = "q(?x) :- knows(ann, ?x), knows(?x, ?x)"
    assert answers(query, form="ucq", prune="database") == []
    with db.transaction():
        retract(db, "knows(ann, cy).")
        load("knows(ann, di).")
    assert answers(query, form="ucq", prune="database") == ["di"]


def test_a_name_that_becomes_ambiguous(load, answers):
    load("<http://a.example/eve> <http://a.example/likes> 1 .", "turtle")
    query = "q(?n) :- likes(eve, ?n)"
    assert answers(query) == ["1"]
    load("<http://b.example/eve> <http://a.example/likes> 2 .", "turtle")
    with pytest.raises(errors.AmbiguousColumn, match="eve"):
        answers(query)


def test_bound_values_of_one_block_and_of_another(answers):
    query = "q(x, y) :- knows(x, y), student(y)"
    found = [answers(query, {"x": {"iri": who}}) for who in ["ann", "bob", "cy", "di", "nobody"]]
    assert found == [["ann cy"], ["bob di"], [], ["di di"], []]


def test_bound_values_that_are_equal_or_in_the_query(load, answers):
    load("knows(X, Z), famous(Z) :- professor(X).")
    query = "q() :- knows(?a, ?z), knows(?b, ?z), famous(?z)"
    pairs = [("ann", "bob"), ("ann", "ann"), ("bob", "ann")]
    found = [answers(query, {"a": {"iri": a}, "b": {"iri": b}}) for a, b in pairs]
    assert found == [[], [""], []]
    query = "q() :- knows(?a, ?z), knows(ann, ?z), famous(?z)"
    assert [answers(query, {"a": {"iri": a}}) for a in ["bob", "ann", "bob"]] == [[], [""], []]


def test_a_bound_value_that_a_rule_mentions(load, answers):
    load("knows(X, cy) :- professor(X).")
    found = [answers("q(x) :- knows(x, y)", {"y": {"iri": who}}) for who in ["di", "cy", "di"]]
    assert found == [["bob", "di"], ["ann", "bob"], ["bob", "di"]]


def test_a_cached_plan_warns_again(answers, notices):
    answers("q(ann) :- staff(ann)")
    answers("q(ann) :- staff(ann)")
    assert [level for level, _, _ in notices] == ["WARNING", "WARNING"]
