"""Without a server: each form, pruned and with what must hold assumed, has the chase's answers."""

from collections import Counter
from random import Random

import pytest

from omqa.core.algebra import InBlocks
from omqa.core.context import Context
from omqa.core.terms import BLANK
from omqa.core.traversal import goals_within
from omqa.passes.must import must
from tests.memory import Memory
from tests.oracle import ontologies, writing
from tests.oracle.chase import Oracle
from tests.oracle.data import random_facts, random_query
from tests.oracle.seeds import seeds

OPTIONS = [
    {"form": "uscq", "prune": "none"},
    {"form": "uscq", "prune": "summary"},
    {"form": "ucq", "prune": "omega"},
    {"form": "jucq", "prune": "summary", "cover": "root"},
    {"form": "jucq", "prune": "none"},
    {"form": "datalog", "prune": "summary"},
]


def answers(kb, program):
    rows = kb.evaluate(program)
    return {tuple(map(str, row)) for row in rows if all(term.tag != BLANK for term in row)}


@pytest.mark.parametrize("kind", [ontologies.ql_as_rules, ontologies.linear, ontologies.acyclic])
def test_any_assignment_of_blocks_is_sound(kind):
    tally = Counter()
    for seed in seeds(12):
        rng = Random(f"{kind.__name__} {seed}")
        ontology = kind(rng)
        facts = random_facts(rng, ontology, 16, ["_:u"])
        text = (
            writing.axioms_document(ontology.axioms)[0] + writing.facts_document(facts, "dlgp")[0]
        )
        blocks = Random(seed)
        kb = Memory.of(text, "dlgp", (lambda _, b=blocks: b.randrange(4)) if seed % 2 else None)
        oracle = Oracle([rule for axiom in ontology.axioms for rule in axiom.rules], facts)
        for query in filter(None, (random_query(rng, oracle, facts) for _ in range(3))):
            expected, rule = oracle.answers(query), writing.rule_query(query)
            for options in OPTIONS:
                program = kb.rewriting(rule, **options)
                assumed = must(program, Context(kb))
                assert expected.allow(answers(kb, program)), (seed, rule, options)
                assert answers(kb, assumed) == answers(kb, program), (seed, rule, options)
                goals = goals_within(assumed.conjunctions())
                tally.update(
                    "checked" if g.checks else "proven" for g in goals if type(g) is InBlocks
                )
            tally["with answers"] += bool(expected.certain)
    assert tally["proven"] and tally["with answers"] > 10
