"""Random queries with variable classes and properties, against the chase."""

import json
from collections import Counter
from itertools import product
from random import Random

import pytest

from tests.oracle import ontologies, writing
from tests.oracle.chase import NAMESPACE, Oracle, is_variable, name
from tests.oracle.data import random_facts, random_query
from tests.oracle.seeds import seeds


def load_case(db, rng, kind):
    ontology = kind(rng)
    facts = random_facts(rng, ontology)
    for document in (
        writing.axioms_document(ontology.axioms),
        writing.facts_document(facts, "dlgp"),
    ):
        db.execute("SELECT omqa_load(%s::text, %s)", document)
    rules = [rule for axiom in ontology.axioms for rule in axiom.rules]
    return ontology, facts, Oracle(rules, facts)


def bounds(oracle, ontology, head, body):
    """The answers for each way to name the variable predicates, with the names appended."""
    holes = {atom[0]: len(atom) - 1 for atom in body if is_variable(atom[0])}
    choices = [[p for p, arity in ontology.arities.items() if arity == n] for n in holes.values()]
    certain, possible = set(), set()
    for chosen in product(*choices):
        names = dict(zip(holes, chosen, strict=True))
        named = tuple((names.get(atom[0], atom[0]), *atom[1:]) for atom in body)
        answers = oracle.answers((((*head, *map(name, chosen)), named),))
        if answers.possible is None:
            return None
        certain |= answers.certain
        possible |= answers.possible
    return tuple(holes), certain, possible


def is_data(row):
    """A variable property also matches rdf:type and the axioms' triples, which the chase lacks."""
    return all(term.startswith((f"<{NAMESPACE}", '"')) for term in row)


@pytest.mark.parametrize(
    "kind", [ontologies.ql, ontologies.horn, ontologies.linear, ontologies.acyclic]
)
def test_variable_predicates(db, notices, kind):
    tally = Counter()
    for seed in seeds(4):
        rng = Random(seed)
        with db.transaction(force_rollback=True):
            ontology, facts, oracle = load_case(db, rng, kind)
            for _ in range(5):
                head, body = (random_query(rng, oracle, facts) or [((), ())])[0]
                if not body or any(len(atom) > 3 for atom in body):
                    continue
                opened = rng.sample(range(len(body)), min(len(body), rng.choice([1, 1, 2])))
                body = [
                    (f"?{'CP'[len(atom) - 2]}{rng.randint(0, 1)}", *atom[1:])
                    if n in opened
                    else atom
                    for n, atom in enumerate(body)
                ]
                head = tuple(dict.fromkeys(head))
                if (expected := bounds(oracle, ontology, head, body)) is None:
                    continue
                holes, certain, possible = expected
                text = writing.sparql_query((((*head, *holes), body),))
                options = {"terms": "ntriples", "prune": rng.choice(["summary", "none"])}
                notices.clear()
                cursor = db.execute(
                    "SELECT * FROM omqa_answer(%s, options => %s::jsonb)",
                    (text, json.dumps(options)),
                )
                rows = {tuple(row) for (row,) in cursor if is_data(row)}
                assert rows <= possible, (seed, text, options)
                if not any(text.startswith("answers may be missing") for _, text, _ in notices):
                    assert certain <= rows, (seed, text, options)
                    tally["answered"] += bool(rows)
    assert tally["answered"] >= 3


@pytest.mark.parametrize("kind", [ontologies.ql, ontologies.horn])
def test_entailed_subclasses(db, notices, kind):
    """A is below B if an individual that is only known to be an A is a B."""
    someone, query = name("someone"), "SELECT ?a ?b { ?a rdfs:subClassOf ?b }"
    for seed in seeds(6):
        ontology = kind(Random(seed))
        rules = [rule for axiom in ontology.axioms for rule in axiom.rules]
        classes = {atom[0] for head, body in rules for atom in head + body} & set("ABCDEF")
        expected = {
            (a, b): Oracle(rules, [(a, someone)]).answers((((), ((b, someone),)),))
            for a, b in product(classes, classes)
            if a != b
        }
        with db.transaction(force_rollback=True):
            db.execute("SELECT omqa_load(%s::text, %s)", writing.axioms_document(ontology.axioms))
            notices.clear()
            rows = db.execute("SELECT * FROM omqa_answer(%s)", (query,)).fetchall()
        found = {tuple(term.removeprefix(NAMESPACE) for term in row) for (row,) in rows}
        warned = any(severity == "WARNING" for severity, *_ in notices)
        for pair, answers in expected.items():
            rows = {()} if pair in found else set()
            assert answers.allow(rows) or (warned and not rows), (seed, pair)
