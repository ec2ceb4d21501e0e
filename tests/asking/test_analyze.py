import json
from itertools import cycle

import pytest

from omqa.plan.samples import Draw, draw_enough, sample_of

NODES = 1023
TREE = "above(X, Y) :- parent(X, Y).  above(X, Z) :- above(X, Y), above(Y, Z).\n" + "".join(
    f"parent(n{node}, n{node // 2}). label(n{node}, l{node}). " for node in range(2, NODES + 1)
)


@pytest.fixture
def statistics(db, load):
    load(TREE + "marked(n1000).")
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
    sample = sample_of(draws, (100.0, 50.0))
    assert sample.rows == 400
    assert sample.facts == {"bf": 8, "fb": 16, "ff": 800}


def test_a_goal_that_filters_the_values_of_a_call_is_in_its_seed(statistics, call, answers):
    query = "q(z) :- parent(x, y), marked(x), above(y, z)"
    assert answers(query, order="written") == sorted(f"n{1000 >> up}" for up in range(2, 10))
    _, *definitions = call("omqa_rewrite", query, order="written")
    assert any("marked(" in rule for rule in definitions)
