"""Unions over the tables that classes and small properties share."""

import re
from collections import Counter

import pytest

from omqa.passes.bundle_unions import MOST_BRANCHES_APART
from tests.oracle import ontologies
from tests.oracle.scripts import assert_agrees, random_script
from tests.oracle.seeds import seeds

WIDTH = MOST_BRANCHES_APART + 1


def test_hundreds_of_branches_are_planned_as_one(load, call, answers):
    load(
        " ".join(
            f"c(X) :- c{n}(X). p(X, Y) :- p{n}(X, Y). c{n}(i{n}). p{n}(i{n}, i{n + 1}). c{n}(all)."
            for n in range(WIDTH)
        )
    )
    assert answers("q(?x) :- c(?x)") == sorted(["all", *(f"i{n}" for n in range(WIDTH))])
    assert len(answers("q(?x) :- p(?x, ?y), c(?y)")) == WIDTH - 1
    assert answers("q(?z) :- p(i7, ?y), p(?y, ?z), c(?z)") == ["i9"]
    assert answers("q() :- c(all)") == [""]
    assert any(
        f"any of {WIDTH}" in line for line in call("omqa_explain", "q(?x) :- p(?x, ?y), c(?x)")
    )
    assert f"c{WIDTH - 1}(?x)" in " ".join(call("omqa_rewrite", "q(?x) :- c(?x)"))


@pytest.mark.parametrize("kind", [ontologies.ql, ontologies.datalog])
def test_bundled_unions_agree_with_the_chase(db, kind):
    db.execute("SELECT omqa_version()")
    db.execute(
        """DO LANGUAGE plpython3u
        'import omqa.passes.bundle_unions as module; module.MOST_BRANCHES_APART = 0'"""
    )
    tally = Counter()
    for seed in seeds(3):
        assert_agrees(db, random_script(seed, kind), [{}], tally)
    assert tally["answered"]


@pytest.mark.parametrize("query", ["q(?z) :- p(i7, ?y), p(?y, ?z)", "SELECT * { <i7> ?p ?o }"])
def test_a_probe_of_many_properties_names_them_to_the_index(db, load, call, query):
    load(
        " ".join(f"p(X, Y) :- p{n}(X, Y)." for n in range(50))
        + " ".join(f"p{n % 50}(i{n}, i{n + 1})." for n in range(20_000))
    )
    db.execute("VACUUM ANALYZE")
    (sql,) = call("omqa_sql", query)
    plan = "\n".join(line for (line,) in db.execute(f"EXPLAIN {sql}"))
    by_subject = re.findall(r"Index Cond: .*subject = .*", plan)
    assert by_subject and all("predicate = " in condition for condition in by_subject)
