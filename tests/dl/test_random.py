"""Random SROIQ ontologies, against the reasoner alone and against all small models."""

from collections import Counter
from random import Random

import pytest

from tests.dl.finite_models import in_all_small_models
from tests.dl.helpers import bounds, certain, load
from tests.dl.random_ontologies import ontology, queries, reasoner_alone


def compare(db, notices, seeds, folder):
    seen = Counter()
    for seed in seeds:
        rng, kb = Random(seed), f"seed {seed}"
        axioms, asked = ontology(rng), queries(rng)
        expected = reasoner_alone(axioms, asked, folder)
        load(db, axioms, kb)
        assert db.execute("SELECT omqa_consistent(%s)", [kb]).fetchone() == (expected is not None,)
        if expected is None:
            seen["inconsistent"] += 1
            continue
        unrefuted = in_all_small_models(axioms, asked, size=5) or expected
        for query, exact, most in zip(asked, expected, unrefuted, strict=True):
            context = f"seed {seed}: {query.text}\n{axioms}"
            assert certain(db, query.text, kb) == exact, context
            assert exact <= most, context
            known, possible = bounds(db, query.text, kb, extend=False)
            assert known <= exact <= known | possible, context
            seen.update(
                known=len(known), confirmed=len(exact - known), refuted=len(possible - exact)
            )
        warned = [notice for notice in notices if notice[0] == "WARNING"]
        assert not warned or "HasSelf" in axioms or "Reflexive" in axioms, context
        assert all("the reasoner cannot decide" in text for _, text, _ in warned), context
        notices.clear()
    return +seen


def without_models(db):
    """Leaves the upper bound to the strengthened program, which few ontologies need."""
    db.execute("SELECT omqa_version()")
    db.execute(
        """DO LANGUAGE plpython3u
        'import omqa.dl.reasoning as module; module.find_model = lambda *_: None'"""
    )


def test_a_few(db, notices, tmp_path):
    assert compare(db, notices, range(6), tmp_path).keys() >= {"known", "refuted"}


def test_a_few_with_the_strengthened_program(db, notices, tmp_path):
    without_models(db)
    assert compare(db, notices, range(10, 14), tmp_path)["refuted"]


@pytest.mark.slow
@pytest.mark.parametrize("seeks_models", [True, False])
def test_many(db, notices, tmp_path, seeks_models):
    if not seeks_models:
        without_models(db)
    assert len(compare(db, notices, range(14, 80), tmp_path)) == 4
