import json
from itertools import cycle

import pytest

from omqa.plan.samples import Draw, Expected, draw_enough, sample_of

NODES = 1023
TREE = "above(X, Y) :- parent(X, Y).  above(X, Z) :- above(X, Y), above(Y, Z).\n" + "".join(
    f"parent(n{node}, n{node // 2}). label(n{node}, l{node}). " for node in range(2, NODES + 1)
)


@pytest.fixture
def statistics(db, load):
    load(TREE + "marked(n1000). inner(n500).")
    return db.execute("SELECT omqa_analyze()").fetchone()[0]


def stages(call, query, **options):
    (text,) = call("omqa_explain", query, format="json", **options)
    return {stage["stage"]: stage for stage in json.loads(text)["stages"]}


def test_samples_estimate_the_size_of_a_closure(statistics):
    pairs = sum(node.bit_length() - 1 for node in range(1, NODES + 1))
    sample = statistics["samples"]["above/2"]
    assert sample["rows"] == pytest.approx(pairs, rel=0.5)  # the precision that is sampled for
    assert sample["facts"].keys() == {"bf", "fb", "bb", "ff"}
    assert sample["facts"]["ff"] > 100 * sample["facts"]["bf"]
    assert all(cost > 0 for cost in statistics["costs"].values())


def test_a_small_class_goes_before_the_recursion_that_it_binds(statistics, call, answers):
    query = "q(y) :- above(x, y), marked(x)"
    first, second = stages(call, query)["subgoals"]["steps"]
    assert first.startswith("scan marked(?x)")
    assert second.startswith("probe")
    as_written = stages(call, query, order="written")["subgoals"]
    assert as_written["cost_ms"] > 10 * stages(call, query)["subgoals"]["cost_ms"]
    ancestors = sorted(f"n{1000 >> up}" for up in range(1, 10))
    assert answers(query) == answers(query, order="written") == ancestors


def test_sampling_goes_on_for_longer_where_draws_differ():
    steady = draw_enough(lambda: Draw(3, 10), lambda: True)
    uneven = draw_enough(cycle([Draw(1, 1), Draw(30, 100)]).__next__, lambda: True)
    assert 5 < len(steady) < len(uneven)
    assert len(draw_enough(lambda: Draw(3, 10), lambda: False)) == 1


def test_the_steadiest_pattern_gives_the_size():
    draws = {"bf": [Draw(4, 8)] * 5, "fb": [Draw(0, 1)] * 4 + [Draw(1, 3)]}
    sample = sample_of(draws, (100, 50), Expected(1, (100, 50)))
    assert sample.rows == 400
    # A value of "fb" takes 1 fact and 2 more a row, and has 8 rows on average.
    assert sample.facts == pytest.approx({"bf": 8, "fb": 17, "ff": 800})


def test_candidates_without_rows_do_not_dilute_the_sample():
    draws = {"b": [Draw(0, 1)] * 9 + [Draw(1, 21)]}
    sample = sample_of(draws, (1000,), Expected(8, (8,)))
    assert (sample.rows, *sample.terms, sample.facts["b"]) == pytest.approx((100, 100, 21))


def test_the_summary_stands_in_for_draws_that_found_nothing():
    assert sample_of({"b": [Draw(0, 1)] * 9}, (10**6,), Expected(80, (10,))).rows == 80


def test_a_value_with_many_rows_does_not_swamp_the_sample():
    draws = {"bf": [Draw(4, 8)] * 5, "fb": [Draw(0, 1)] * 4 + [Draw(300, 601)]}
    assert sample_of(draws, (100, 50), Expected(1, (100, 50))).facts["fb"] == pytest.approx(17)


@pytest.mark.parametrize("goal", ["marked(?x)", "label(?x, l1000)"])
def test_a_goal_that_filters_the_values_of_a_call_is_in_its_seed(statistics, call, answers, goal):
    query = f"q(?z) :- parent(?x, ?y), {goal}, above(?y, ?z)"
    assert answers(query, order="written") == sorted(f"n{1000 >> up}" for up in range(2, 10))
    _, *definitions = call("omqa_rewrite", query, order="written")
    assert any(goal[:5] in rule for rule in definitions)


def test_a_call_takes_only_the_values_that_narrow_it_most(statistics, call, answers):
    query = "q(x) :- label(x, l), inner(y), above(x, y)"
    for order in ("written", "cost"):
        _, *definitions = call("omqa_rewrite", query, order=order)
        assert any("inner(" in rule for rule in definitions)
        assert not any("label(" in rule for rule in definitions)
        assert answers(query, order=order) == ["n1000", "n1001"]


def test_the_cost_of_a_recursion_follows_its_seed(statistics, call):
    def recursion(query):
        return stages(call, query, order="written")["cost"]["recursion_ms"]

    from_one = recursion("q(y) :- marked(x), above(x, y)")
    from_all = recursion("q(y, l) :- label(x, l), above(x, y)")
    assert 0 < from_one < from_all / 10
    assert from_all == pytest.approx(recursion("q(x, y) :- above(x, y)"), rel=0.2)


def test_a_narrowed_recursion_has_the_rows_of_its_seed(statistics, call):
    rows = stages(call, "q(?y) :- above(n1000, ?y)")["cost"]["rows"]
    assert rows == pytest.approx(9, rel=0.5)


def test_a_goal_that_joins_a_product_narrows_both_factors(statistics, call):
    query = "q(z) :- label(x, l), above(y, z), parent(x, y)"
    *_, last = stages(call, query, order="written")["subgoals"]["steps"]
    rows = int(last.split()[-2].replace(",", ""))
    assert rows == pytest.approx(statistics["samples"]["above/2"]["rows"], rel=0.1)
