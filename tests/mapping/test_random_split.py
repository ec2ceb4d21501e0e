"""Facts split at random between storage and mappings of every style answer as stored ones do."""

import random
import re
from collections import Counter

import pytest

from tests.mapping.helpers import answers, export, load
from tests.oracle import data, ontologies, writing
from tests.oracle.chase import NAMESPACE, Oracle
from tests.oracle.seeds import seeds

# The first is only for short queries, whose UCQ stays small.
OPTIONS = [{"form": "ucq"}, {"prune": "none"}, {"prune": "omega"}, {"form": "datalog"}]


def spellings(term):
    """Ways to make the term of a row: a template over {0}, {1}, and its typed values."""
    if term.startswith("<"):
        number = re.search(r"(\d+)>", term)[1]
        return [
            (term, ()),
            (":i{0}", (("int", number),)),
            (":i{0}", (("int", number),)),
            (":i{0}", (("bigint", number),)),
            (":i{0}", (("numeric(4, 2)", number),)),
            (":i{0}", (('text COLLATE "C"', number),)),
            (":{0}", (("char(2)", f"i{number}"),)),
            (":{0}", (("text", f"i{number}"),)),
            (":{0}{1}", (("text", "i"), ("text", number))),
            (":{0}{1}", (("text", ""), ("text", f"i{number}"))),
            ("<{0}>", (("text", term[1:-1]),)),
        ]
    text, suffix = re.fullmatch(r'"(.*)"(.*)', term).groups()
    ways = [(term, ()), (f'"{{0}}"{suffix}', (("varchar(9)", text),))]
    if suffix.startswith("^^"):
        return [*ways, ("{0}", (("int", text),)), (f"{{0}}{suffix}", (("numeric(4, 1)", text),))]
    return [*ways, (f'"{text[0]}{{0}}"{suffix}', (("text", text[1:]),))]


def split(rng, facts):
    """The facts to store, and for each style of mapping its rows. A fact may be in several."""
    stored, mapped = [], {}
    share = rng.choice([0, 0.3, 0.6])
    styles = rng.choice([2, 4, 11])
    for fact in facts:
        for _ in range(rng.choice([1, 1, 1, 2])):
            if len(fact) > 3 or rng.random() < share:
                stored.append(fact)
                continue
            ways = [rng.choice(spellings(term)[1:styles] + spellings(term)[:1] * (styles > 2))
                    for term in fact[1:]]  # fmt: skip
            style = tuple((template, tuple(t for t, _ in values)) for template, values in ways)
            row = tuple(each for _, values in ways for _, each in values)
            mapped.setdefault(style, {}).setdefault(row, set()).add(fact[0])
    return stored, mapped


def create_mappings(db, rng, mapped):
    """One table for each style, with a flag for each predicate, so that self-joins arise."""
    entries = []
    for number, (style, rows) in enumerate(mapped.items()):
        types = [each for _, own in style for each in own]
        columns = [f"c{n}" for n in range(len(types))]
        listed = [f"{c} {t}" for c, t in zip(columns, types, strict=True)] + ["holds text[]"]
        has_key = columns and rng.random() < 0.6
        listed += [f"UNIQUE ({', '.join(columns)})"] * bool(has_key)
        db.execute(f"CREATE TABLE t{number} ({', '.join(listed)})")
        predicates = sorted(set().union(*rows.values()))
        written = [(*row, [p]) for row, own in rows.items() for p in sorted(own)]
        written = [(*row, sorted(own)) for row, own in rows.items()] if has_key else written
        written += [(*[None] * len(types), predicates)] * all(own for _, own in style)
        holes = ", ".join(["%s"] * (len(types) + 1))
        db.cursor().executemany(f"INSERT INTO t{number} VALUES ({holes})", written)
        names = iter(columns)
        terms = [re.sub(r"\{\d\}", lambda _, n=names: f"{{{next(n)}}}", t) for t, _ in style]
        for predicate in predicates:
            source = rng.choice(
                [f"SELECT * FROM t{number} WHERE holds @> '{{{predicate}}}'"] * 3
                + [f"SELECT * FROM t{number}, unnest(holds) p WHERE p = '{predicate}'"]
            )
            target = writing.triple((predicate, *terms))
            entries.append(f"mappingId m{len(entries)}\ntarget {target} .\nsource {source}\n")
    header = f"[PrefixDeclaration]\n: {NAMESPACE}\n[MappingDeclaration] @collection [[\n"
    load(db, header + "\n".join(entries) + "]]", kb="split")


@pytest.mark.parametrize("profile", ["ql", "linear", "datalog", "horn"])
def test_split_facts_answer_as_stored_ones(kb, profile):
    seen = Counter()
    for seed in seeds(3):
        rng = random.Random(seed)
        ontology = getattr(ontologies, profile)(rng)
        facts = data.random_facts(rng, ontology, size=18)
        oracle = Oracle([rule for axiom in ontology.axioms for rule in axiom.rules], facts)
        stored, mapped = split(rng, facts)
        with kb.transaction(force_rollback=True):
            kb.execute("SET LOCAL statement_timeout = '60s'")
            for name, own in (("whole", facts), ("split", stored)):
                load(kb, *writing.axioms_document(ontology.axioms), kb=name)
                load(kb, *writing.facts_document(own, "dlgp"), kb=name)
            create_mappings(kb, rng, mapped)
            assert export(kb, "split") == export(kb, "whole"), seed
            for _ in range(6):
                if (query := data.random_query(rng, oracle, facts)) is None:
                    continue
                text = writing.rule_query(query)
                expected = answers(kb, text, "whole", terms="ntriples")
                for options in ({}, rng.choice(OPTIONS if text.count("(") < 5 else OPTIONS[1:])):
                    found = answers(kb, text, "split", terms="ntriples", **options)
                    assert found == expected, (seed, text, options)
                seen["with answers" if expected else "without"] += 1
            for text in ("SELECT * { ?s ?p ?o }", "SELECT ?x { ?x a owl:Thing }"):
                expected = answers(kb, text, "whole", terms="ntriples")
                assert answers(kb, text, "split", terms="ntriples") == expected, (seed, text)
    assert seen["with answers"] > 5
