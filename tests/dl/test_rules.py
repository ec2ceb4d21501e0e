"""Random existential rules and Horn ontologies, with writes in between, against the chase."""

from collections import Counter

import pytest

from tests.oracle import ontologies, scripts
from tests.oracle.seeds import seeds


@pytest.mark.parametrize("draw", ["horn", "linear", "acyclic", "datalog"])
def test_omqa_certain_agrees_with_the_chase(db, monkeypatch, draw):
    original = scripts.statement

    def statement(step, options=None):
        sql, parameters = original(step, options)
        return sql.replace("omqa_answer", "omqa_certain"), parameters

    monkeypatch.setattr(scripts, "statement", statement)
    tally = Counter()
    for seed in seeds(2):
        script = scripts.random_script(seed, getattr(ontologies, draw))
        failure = scripts.replay(db, script, [{}], tally)
        assert failure is None, f"seed {seed}"
    assert tally["answered"] > 2 * tally["warned"]
