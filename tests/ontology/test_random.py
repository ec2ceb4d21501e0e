"""Random Horn ontologies and Datalog programs give the answers of the chase."""

from collections import Counter

import pytest

from omqa.passes import define_calls
from tests.ontology import generators, in_memory
from tests.oracle import ontologies
from tests.oracle.scripts import assert_agrees, random_script
from tests.oracle.seeds import seeds

ALWAYS_COMPLETE = [
    generators.elhi,
    generators.elhio,
    generators.views,
    generators.recursion,
    ontologies.datalog,
]
WITH_CHAINS = [generators.chains, ontologies.horn]


def assert_meaningful(tally, kind):
    assert tally["answered"] > 0
    assert tally["refused"] <= 0.03 * tally["answered"]
    assert tally["warned"] <= (0.25 * tally["answered"] if kind in WITH_CHAINS else 0)


@pytest.mark.parametrize("most_apart", [define_calls.MOST_RULES_APART, 0], ids=["apart", "as data"])
@pytest.mark.parametrize("kind", ALWAYS_COMPLETE + WITH_CHAINS)
def test_the_compiler_alone(kind, most_apart, monkeypatch):
    monkeypatch.setattr(define_calls, "MOST_RULES_APART", most_apart)
    tally = Counter()
    for seed in seeds(25):
        in_memory.assert_agrees(kind, seed, tally, [{"prune": "summary" if seed % 4 else "none"}])
    assert_meaningful(tally, kind)
    assert tally["exact"] > 0.9 * tally["answered"]


@pytest.mark.parametrize("kind", ALWAYS_COMPLETE + WITH_CHAINS)
def test_through_sql(db, kind):
    tally = Counter()
    others = [{"form": form} for form in ("ucq", "uscq", "jucq", "datalog")]
    others += [{"prune": prune} for prune in ("none", "omega", "database")]
    for seed in seeds(3):
        assert_agrees(
            db, random_script(seed, kind), [{}, others[(seed + len(kind.__name__)) % 7]], tally
        )
    assert_meaningful(tally, kind)
