"""Random cases answered by the compiler alone, beside the chase."""

from collections import Counter
from random import Random

from omqa.compile import REWRITING, run_passes
from omqa.core.context import Context
from omqa.core.options import Options
from omqa.errors import LimitExceeded
from omqa.ontology.compile import compile_axioms
from omqa.ontology.stored_theory import StoredTheory
from omqa.translate.query import translate
from tests.memory import Memory
from tests.oracle import writing
from tests.oracle.chase import Oracle, variables
from tests.oracle.data import random_facts, random_query


class Shelf:
    """A stored theory, with a dict in place of its table."""

    def __init__(self, axioms):
        self.pages = {}
        self.keep(StoredTheory.of(compile_axioms(axioms)))

    def keep(self, stored):
        self.pages.update(stored.changed_pages())
        self.header = stored.new_header()

    def open(self):
        return StoredTheory(self.header, self.pages.get)


def knowledge(axioms, facts):
    """With the theory as a backend reads it."""
    schema = Memory.of(*writing.axioms_document(axioms)).axioms if axioms else []
    memory = Memory(schema, Memory.of(*writing.facts_document(facts, "dlgp")).facts)
    memory.theory = Shelf(schema).open().theory()
    return memory


def ask(memory, text, **options):
    """The answers in N-Triples, and the warnings."""
    context = Context(memory, Options(**options))
    program = run_passes(translate(text, context, {}).program, context, REWRITING)
    rows = {tuple(map(str, row)) for row in memory.evaluate(program)}
    return rows, [message for message in context.messages if message.level == "warning"]


def fault_of(memory, oracle, query, options, tally):
    try:
        rows, warnings = ask(memory, writing.dlgp_query(query), budget=4000, **options)
    except LimitExceeded:
        tally["refused"] += 1
        return None
    expected = oracle.answers(query)
    tally["answered"] += 1
    tally["exact"] += expected.exact
    tally["warned"] += bool(warnings)
    if expected.possible is not None and (invented := rows - expected.possible):
        return f"invented {sorted(invented)}"
    if not warnings and (missing := expected.certain - rows):
        return f"missing {sorted(missing)}"
    return None


def chase(axioms, facts):
    return Oracle([rule for axiom in axioms for rule in axiom.rules], facts)


def _report(axioms, facts, query, options):
    """The case without the axioms, facts and atoms that the fault does not need."""

    def fault(axioms, facts, body):
        if facts and body and set(head) <= set(variables(body)):
            memory, oracle = knowledge(axioms, facts), chase(axioms, facts)
            return fault_of(memory, oracle, ((head, tuple(body)),), options, Counter())
        return None

    ((head, body),) = query
    parts = [list(axioms), list(facts), list(body)]
    for part in parts * 2:
        for at in reversed(range(len(part))):
            removed = part.pop(at)
            if not fault(*parts):
                part.insert(at, removed)
    texts = [
        writing.axioms_document(parts[0])[0],
        writing.facts_document(parts[1], "dlgp")[0],
        writing.dlgp_query(((head, parts[2]),)),
        f"{options}: {fault(*parts)}",
    ]
    return "\n".join(texts).replace("http://example.org/", "")


def assert_agrees(kind, seed, tally, option_sets=({},)):
    rng = Random(f"{kind.__name__} {seed}")
    ontology = kind(rng)
    facts = random_facts(rng, ontology, rng.choice([3, 6, 12]))
    memory, oracle = knowledge(ontology.axioms, facts), chase(ontology.axioms, facts)
    for _ in range(6):
        query = (random_query(rng, oracle, facts) or ())[:1]
        for options in option_sets if query else ():
            if fault_of(memory, oracle, query, options, tally):
                raise AssertionError(_report(ontology.axioms, facts, query, options))
