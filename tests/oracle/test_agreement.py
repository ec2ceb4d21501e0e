"""Random ontologies, facts, writes and queries give the chase's answers, under every option."""

from collections import Counter
from itertools import product

import pytest

from tests.oracle import ontologies
from tests.oracle.scripts import assert_agrees, random_script
from tests.oracle.seeds import seeds

FIRST_ORDER = [ontologies.ql, ontologies.ql_as_rules, ontologies.linear, ontologies.acyclic]
EVERY_COMBINATION = [
    {"form": form, "prune": prune, "cover": cover}
    for form, prune, cover in product(
        ["auto", "ucq", "uscq", "jucq", "datalog"],
        ["summary", "omega", "database", "none"],
        ["greedy", "exhaustive", "root"],
    )
]


def assert_meaningful(tally):
    assert tally["inferred"] > 0.2 * tally["queries"]
    assert tally["exact"] > 0.9 * tally["queries"]
    assert tally["refused"] < 0.02 * tally["answered"]
    assert not tally["warned"]


@pytest.mark.parametrize("scripts", [16, pytest.param(200, marks=pytest.mark.slow)])
def test_with_pruning_on_and_off(db, scripts):
    tally = Counter()
    for seed in seeds(scripts):
        kind = FIRST_ORDER[seed % len(FIRST_ORDER)]
        assert_agrees(db, random_script(seed, kind), [{}, {"prune": "none"}], tally)
    assert_meaningful(tally)


@pytest.mark.parametrize("methods", [("types",), ("concepts", "concepts", "types")], ids="-".join)
@pytest.mark.parametrize("scripts", [7, pytest.param(56, marks=pytest.mark.slow)])
def test_every_combination_of_options(db, methods, scripts):
    """Each script takes every seventh combination, so that seven scripts cover them all."""
    tally = Counter()
    for seed in seeds(scripts):
        kind = FIRST_ORDER[seed % len(FIRST_ORDER)]
        script = random_script(seed, kind, methods, writes=1, queries=1)
        assert_agrees(db, script, EVERY_COMBINATION[seed % 7 :: 7], tally)
    assert_meaningful(tally)
