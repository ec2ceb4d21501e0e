"""Examples 11 to 14 and 16 of Bursztyn's thesis, and the searches over covers."""

import pytest

from omqa.core.algebra import Program
from omqa.core.atoms import Predicate
from omqa.core.context import Context
from omqa.core.options import Options
from omqa.core.printing import Printer
from omqa.core.terms import Var, iri
from omqa.passes.distribute import as_jucq
from omqa.plan.cover_search import exhaustive, greedy
from omqa.plan.covering import Covering
from omqa.rewrite.budget import Budget
from omqa.rewrite.covers import Fragment, dependencies, finest_cover, fragment_query, root_cover
from omqa.translate.rule_query import read_query
from tests.memory import Memory

KNOWLEDGE = """
    supervisedBy(X, Y) :- graduate(X).    worksWith(X, Y) :- supervisedBy(X, Y).
    phdStudent(damian).    graduate(damian).
"""
QUERY = "q(x) :- phdStudent(x), worksWith(x, y), supervisedBy(z, y)"
DAMIAN = {(iri("damian"),)}


@pytest.fixture(scope="module")
def kb():
    return Memory.of(KNOWLEDGE, "dlgp")


def parsed(kb, text=QUERY):
    return read_query(text, Context(kb)).queries[0]


def cover(*fragments):
    """Each fragment is its atoms, or a pair of its atoms and its own atoms."""
    pairs = (part if isinstance(part, tuple) else (part, part) for part in fragments)
    return frozenset(Fragment(frozenset(atoms), frozenset(own)) for atoms, own in pairs)


def jucq(kb, chosen):
    context = Context(kb, Options(prune="none"))
    join = Covering(parsed(kb), context).joined(chosen)
    return as_jucq(Program(1, (join,)), context)


def test_example_11_has_an_answer_through_its_ucq(kb):
    assert kb.evaluate(kb.rewriting(QUERY, form="ucq", prune="none")) == DAMIAN
    # The thesis also lists q2 and q3, which q1 contains.
    assert sorted(kb.rules(QUERY, form="ucq", prune="none")) == [
        "q(?x) :- phdStudent(?x), graduate(?x).",
        "q(?x) :- phdStudent(?x), supervisedBy(?x, ?y).",
        "q(?x) :- phdStudent(?x), worksWith(?x, ?y), supervisedBy(?_1, ?y).",
    ]


def test_example_11_loses_its_answer_under_an_unsafe_cover(kb):
    assert kb.evaluate(jucq(kb, cover({0, 1}, {2}))) == set()


def test_example_12(kb):
    def names(name, arity):
        return {needed.name for needed in dependencies(Predicate(name, arity), kb.theory)}

    assert names("phdStudent", 1) == {"phdStudent"}
    assert names("graduate", 1) == {"graduate"}
    assert names("worksWith", 2) == {"worksWith", "supervisedBy", "graduate"}
    assert names("supervisedBy", 2) == {"supervisedBy", "graduate"}


def test_example_13(kb):
    program = jucq(kb, cover({0}, {1, 2}))
    assert kb.evaluate(program) == DAMIAN
    assert list(Printer({}).rules(program)) == [
        "q(?x) :- (phdStudent(?x)), (worksWith(?x, ?_1), supervisedBy(?_2, ?_1)"
        " | supervisedBy(?x, ?_1) | graduate(?x))."
    ]


def test_example_14(kb):
    assert root_cover(parsed(kb), kb.theory) == cover({0}, {1, 2})


def test_example_16(kb):
    generalised = cover({1, 2}, ({0, 1}, {0}))
    assert {fragment_query(parsed(kb), fragment).head for fragment in generalised} == {(Var("x"),)}
    program = jucq(kb, generalised)
    assert [len(fragment.branches) for fragment in program.branches[0].goals] == [3, 3]
    assert kb.evaluate(program) == DAMIAN


def test_searches_start_from_single_atoms_where_nothing_is_unnamed():
    kb = Memory.of("a(X) :- p(X, Y).  p(X, Y) :- r(X, Y).", "dlgp")
    query = parsed(kb, "q(x) :- a(x), p(x, y), r(y, z)")
    assert root_cover(query, kb.theory) == cover({0, 1, 2})
    assert finest_cover(query, kb.theory) == cover({0}, {1}, {2})


def test_every_cover_that_the_exhaustive_search_tries_is_safe(kb):
    query = parsed(kb)
    search = exhaustive(query, finest_cover(query, kb.theory), len, Budget(1000, "", ""))
    assert set(search.costs) == {
        cover({0}, {1, 2}),
        cover({0, 1, 2}),
        cover({1, 2}, ({0, 1}, {0})),
    }
    assert all(kb.evaluate(jucq(kb, tried)) == DAMIAN for tried in search.costs)


def test_greedy_search_stops_where_exhaustive_search_goes_on():
    kb = Memory.of("p(a, b).", "dlgp")
    query = parsed(kb, "q(x) :- p(x, y), p(y, z), p(z, w)")
    start = finest_cover(query, kb.theory)

    def cost(candidate):
        return 1 if len(candidate) == 1 else 2 if candidate == start else 3

    assert greedy(query, start, cost, seconds=60).best == start
    assert exhaustive(query, start, cost, Budget(1000, "", "")).best == cover({0, 1, 2})


def test_greedy_search_says_when_its_time_ran_out():
    kb = Memory.of("p(a, b).", "dlgp")
    query = parsed(kb, "q(x) :- p(x, y), p(y, z), p(z, w)")
    start = finest_cover(query, kb.theory)
    assert greedy(query, start, len, seconds=60)[::2] == (cover({0, 1, 2}), False)
    assert greedy(query, start, len, seconds=-1)[::2] == (start, True)
