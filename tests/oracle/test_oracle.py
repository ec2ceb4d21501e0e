"""The judge is itself checked, on cases worked out on paper."""

from collections import Counter

import pytest

from tests.oracle import ontologies
from tests.oracle.chase import THING, Oracle, name
from tests.oracle.scripts import State, Step, random_script, shrink

a, b = name("a"), name("b")
ENDLESS = [((("parent", "?X", "?Y"), ("Person", "?Y")), (("Person", "?X"),))]


def path(length, end=None):
    terms = ["?X", *(f"?Y{n}" for n in range(length - 1)), end or "?Last"]
    return ((("?X",), tuple(("parent", terms[n], terms[n + 1]) for n in range(length))),)


def test_deepens_until_an_endless_chase_decides():
    answers = Oracle(ENDLESS, [("Person", a), ("parent", b, b), ("Rock", name("c"))]).answers(
        path(5)
    )
    assert answers.exact
    assert answers.certain == {(a,), (b,)}


def test_reused_nulls_invent_no_cycle():
    answers = Oracle(ENDLESS, [("Person", a)]).answers(path(5, end="?X"))
    assert answers.exact
    assert not answers.certain


def test_says_when_it_is_not_exact():
    answers = Oracle(ENDLESS, [("Person", a)]).answers(path(12))
    assert (answers.certain, answers.possible) == (set(), {(a,)})


def test_unknown_values_join_but_are_not_answers():
    oracle = Oracle([], [("p", a, "_:u"), ("p", "_:u", b)])
    assert oracle.answers(((("?X",), (("p", "?X", "?Y"),)),)).certain == {(a,)}
    joined = ((("?X", "?Z"), (("p", "?X", "?Y"), ("p", "?Y", "?Z"))),)
    assert oracle.answers(joined).certain == {(a, b)}


@pytest.mark.parametrize("kind", [ontologies.ql, ontologies.linear, ontologies.acyclic])
def test_cases_are_exact_and_need_reasoning(kind):
    tally = Counter()
    for seed in range(20):
        state = State()
        for step in random_script(seed, kind):
            state.apply(step)
            if step.action == "ask":
                answers = state.oracle.answers(step.items)
                asserted = Oracle([], state.facts).answers(step.items)
                tally.update(all=1, exact=answers.exact, inferred=answers != asserted)
    assert tally["exact"] > 0.97 * tally["all"]
    assert tally["inferred"] > 0.3 * tally["all"]


def test_shrinking_keeps_only_the_cause():
    script = [Step("load", (("A", a), ("B", a), ("B", b))), Step("summarize", (), "types")]
    small = shrink(script, lambda steps: any(("B", a) in step.items for step in steps))
    assert small == [Step("load", (("B", a),))]


def test_a_name_that_only_the_query_has_is_an_individual():
    oracle = Oracle([((("r", "?X", "?X"),), ((THING, "?X"),))], [("A", a)])
    assert oracle.answers(((("?X",), (("r", "?X", b),)),)) == (set(), {(b,)})
