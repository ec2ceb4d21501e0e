"""Random sequences of writes and queries, replayed through SQL beside the oracle."""

import json
from collections import Counter
from random import Random
from typing import NamedTuple

import psycopg

from . import writing
from .chase import Oracle
from .data import random_facts, random_query

KB = "random"


class Step(NamedTuple):
    action: str
    """`load`, `retract`, `load axioms`, `retract axioms`, `summarize` or `ask`."""
    items: tuple
    """Facts, axioms, or the conjunctive queries of a union."""
    how: str = ""
    """The format, the summary method or the query syntax."""


class Failure(NamedTuple):
    kind: str
    """`missing`, `invented`, `repeated` or a SQLSTATE."""
    options: dict
    report: str


class State:
    """What the knowledge base should hold."""

    def __init__(self):
        self.axioms, self.facts, self._oracle = [], [], None

    def apply(self, step):
        if step.action.startswith(("load", "retract")):
            held = self.axioms if step.action.endswith("axioms") else self.facts
            held[:] = [item for item in held if item not in step.items]
            held += step.items if step.action.startswith("load") else ()
            self._oracle = None

    @property
    def oracle(self):
        if self._oracle is None:
            self._oracle = Oracle([rule for a in self.axioms for rule in a.rules], self.facts)
        return self._oracle


def random_script(seed, draw_ontology, methods=("types",), writes=3, queries=3):
    """Each query is asked again after later writes, which is how stale caches show."""
    rng = Random(f"{draw_ontology.__name__} {seed}")
    ontology = draw_ontology(rng)
    formats = ["dlgp"] + ["turtle"] * (ontology.data_properties is not None)
    state, script, asked = State(), [], []

    def do(step):
        state.apply(step)
        script.append(step)

    def load(size):
        unknown = [f"_:u{len(script)}x{n}" for n in range(rng.choice([0, 0, 1, 2]))]
        facts = random_facts(rng, ontology, size, unknown)
        return Step("load", tuple(facts if size > 4 else facts[-size:]), rng.choice(formats))

    def write():
        draw = rng.random()
        known = [fact for fact in state.facts if not any(t.startswith("_:") for t in fact)]
        absent = [axiom for axiom in ontology.axioms if axiom not in state.axioms]
        if draw < 0.3 and known:
            facts = rng.sample(known, min(len(known), rng.randint(1, 4)))
            return Step("retract", tuple(facts), rng.choice(formats))
        if draw < 0.5:
            return Step("summarize", (), rng.choice(methods))
        if draw < 0.57 and state.axioms:
            return Step("retract axioms", (rng.choice(state.axioms),))
        if draw < 0.67 and absent:
            return Step("load axioms", tuple(absent))
        return load(rng.choice([1, 2, 3, 8]))

    first = [Step("load axioms", tuple(ontology.axioms[rng.randint(0, 1) :])), load(14)]
    for step in rng.sample(first, 2):
        do(step)
    if methods[0] != "types":
        do(Step("summarize", (), methods[0]))
    for turn in range(writes + 1):
        if turn:
            do(write())
            script.extend(rng.sample(asked, min(len(asked), 2)))
        for _ in range(1 if turn else queries):
            if query := random_query(rng, state.oracle, state.facts):
                syntax = "dlgp" if len(query) == 1 and rng.random() < 0.4 else "rule"
                asked.append(Step("ask", query, syntax))
                script.append(asked[-1])
    return script


def statement(step, options=None):
    """The SQL of a step and its parameters."""
    if step.action == "summarize":
        return "SELECT omqa_summarize(kb => %s, method => %s)", (KB, step.how)
    if step.action == "ask":
        text = getattr(writing, f"{step.how}_query")(step.items)
        settings = json.dumps({"terms": "ntriples", **options})
        return "SELECT * FROM omqa_answer(%s, kb => %s, options => %s::jsonb)", (text, KB, settings)
    if step.action.endswith("axioms"):
        document = writing.axioms_document(step.items)
    else:
        document = writing.facts_document(step.items, step.how)
    return f"SELECT omqa_{step.action.split()[0]}(%s::text, %s, kb => %s)", (*document, KB)


def replay(db, script, option_sets, tally=None):
    """The first failure, or None. The knowledge base lives in a transaction that is rolled back.

    After a WARNING, answers may be missing. `tally` counts the queries by what they exercised.
    """
    tally = Counter() if tally is None else tally
    state, warnings = State(), []

    def note(diagnostic):
        if diagnostic.severity_nonlocalized == "WARNING":
            warnings.append(diagnostic.message_primary)

    db.add_notice_handler(note)
    try:
        with db.transaction(force_rollback=True):
            for step in script:
                state.apply(step)
                if step.action == "ask":
                    failure = _ask(db, step, state, option_sets, warnings, tally)
                else:
                    failure = _write(db, step)
                if failure:
                    return failure
    finally:
        db.remove_notice_handler(note)
    return None


def _write(db, step):
    try:
        db.execute(*statement(step))
    except psycopg.DatabaseError as error:
        return Failure(error.sqlstate, {}, str(error))
    return None


def _ask(db, step, state, option_sets, warnings, tally):
    expected = state.oracle.answers(step.items)
    tally["queries"] += 1
    tally["exact"] += expected.exact
    tally["inferred"] += expected.certain != Oracle([], state.facts).answers(step.items).certain
    for options in option_sets:
        warnings.clear()
        try:
            with db.transaction():
                rows = [tuple(row) for (row,) in db.execute(*statement(step, options))]
        except psycopg.errors.ProgramLimitExceeded:
            tally["refused"] += 1
            continue
        except psycopg.DatabaseError as error:
            # Writes and shrinking can take away the last mention of a predicate.
            if error.sqlstate == "42704" and not _mentions_all(state, step.items):
                continue
            return Failure(error.sqlstate, options, str(error))
        tally["answered"] += 1
        tally["warned"] += bool(warnings)
        if expected.possible is not None and (invented := set(rows) - expected.possible):
            return Failure("invented", options, f"invented: {sorted(invented)}")
        if not warnings and (missing := expected.certain - set(rows)):
            return Failure("missing", options, f"missing: {sorted(missing)}")
        if len(rows) != len(set(rows)):
            return Failure("repeated", options, f"repeated rows: {sorted(rows)}")
    return None


def _mentions_all(state, query):
    rules = [rule for axiom in state.axioms for rule in axiom.rules]
    atoms = state.facts + [atom for head, body in rules for atom in head + body]
    return {atom[0] for _, body in query for atom in body} <= {atom[0] for atom in atoms}


def shrink(script, fails):
    """Drop steps, items and query atoms while `fails(script)` stays true."""
    shrunk = True
    while shrunk:
        shrunk = False
        for n in reversed(range(len(script))):
            if fails(shorter := script[:n] + script[n + 1 :]):
                script, shrunk = shorter, True
        for n in range(len(script)):
            while simpler := next(filter(fails, _with_simpler_step(script, n)), None):
                script, shrunk = simpler, True
    return script


def _with_simpler_step(script, n):
    items = script[n].items
    variants = [items[:k] + items[k + 1 :] for k in range(len(items))]
    if len(items) > 3:
        variants = [items[: len(items) // 2], items[len(items) // 2 :], *variants]
    if script[n].action == "ask" and len(items) == 1:
        head, body = items[0]
        bodies = [body[:k] + body[k + 1 :] for k in range(len(body))]
        variants += [((head, b),) for b in bodies if b and set(head) <= {t for a in b for t in a}]
    for variant in filter(None, variants):
        yield [*script[:n], script[n]._replace(items=variant), *script[n + 1 :]]


def reproduction(db, script, failure):
    """The smallest script found that fails in the same way, as SQL to paste into psql."""

    def fails(candidate):
        found = replay(db, candidate, [failure.options])
        return found is not None and found.kind == failure.kind

    script = shrink(script, fails)
    lines = []
    for step in script:
        text, parameters = statement(step, failure.options)
        lines.append(text % tuple(f"$${parameter}$$" for parameter in parameters) + ";")
    report = (replay(db, script, [failure.options]) or failure).report
    return "\n".join([*lines, f"-- {report}"])


def assert_agrees(db, script, option_sets, tally=None):
    if failure := replay(db, script, option_sets, tally):
        raise AssertionError(reproduction(db, script, failure))
