"""Theories in pages, and axioms added to them without compiling the others again."""

from collections import Counter
from random import Random

import pytest

from omqa.core.atoms import Predicate
from omqa.core.theory import Theory
from omqa.ontology import derived, pages
from omqa.ontology.compile import compile_theory
from omqa.ontology.extend import extend_theory
from omqa.ontology.plain import PlainAxioms
from omqa.ontology.signature import mentioned
from omqa.ontology.translate import translate
from tests.memory import Memory
from tests.ontology import generators, in_memory
from tests.ontology.in_memory import Shelf, ask
from tests.oracle import ontologies, writing
from tests.oracle.data import random_facts, random_query
from tests.oracle.seeds import seeds

KINDS = [generators.elhi, generators.elhio, generators.chains, generators.views, ontologies.horn]


def read(axioms, prefix="ex:"):
    return Memory.of(f"Prefix(:=<{prefix}>) Ontology({axioms})", "functional").axioms


@pytest.fixture
def tiny_limits(monkeypatch):
    """What only large ontologies meet otherwise."""
    monkeypatch.setattr(derived, "LEAST_SAVING", -1)
    monkeypatch.setattr(pages, "ENTRIES_IN_A_PAGE", 2)
    monkeypatch.setattr(pages, "LONG_PAGE", 30)


@pytest.mark.parametrize("kind", KINDS)
def test_shared_conclusions_and_small_pages_keep_the_answers(kind, tiny_limits):
    tally = Counter()
    for seed in seeds(25):
        in_memory.assert_agrees(kind, seed + 1000, tally)
    assert tally["answered"] > 0


def test_plain_axioms_translate_like_all_others():
    names = [":A", ":B", "owl:Thing", "owl:Nothing", "xsd:string", "ObjectOneOf(:a)"]
    roles = [
        ":r",
        ":A",
        "owl:sameAs",
        "rdf:type",
        "owl:bottomObjectProperty",
        "ObjectInverseOf(:r)",
    ]
    uppers = names + [f"ObjectSomeValuesFrom({role} {name})" for role in roles for name in names]
    text = " ".join(f"SubClassOf({lower} {upper})" for lower in names for upper in uppers)
    text += "Declaration(Class(:A)) Declaration(Class(owl:Thing)) Declaration(DataProperty(:d))"
    plain = {a: found for a in read(text) if (found := PlainAxioms().translate(a))}
    assert len(plain) == 2 + 2 * 2 * 2 + 3
    for axiom, (rule, predicates) in plain.items():
        assert translate(axiom) == ((rule,) if rule else (), ())
        assert predicates == tuple(mentioned(axiom))


def _as_sets(index):
    return {key: set(rules) for key, rules in index.items()}


def _plain_axiom(rng, arities):
    classes = [name for name, arity in arities.items() if arity == 1] + ["New"]
    roles = [name for name, arity in arities.items() if arity == 2]
    lower, upper = rng.sample(classes, 2)
    if rng.random() < 0.6:
        return ontologies.rule([(upper, "?X")], [(lower, "?X")]), f"SubClassOf(:{lower} :{upper})"
    role = rng.choice(roles)
    rule = ontologies.rule([(role, "?X", "?Y"), (upper, "?Y")], [(lower, "?X")])
    return rule, f"SubClassOf(:{lower} ObjectSomeValuesFrom(:{role} :{upper}))"


@pytest.mark.parametrize("is_tiny", [False, True])
@pytest.mark.parametrize("kind", KINDS[:4])
def test_added_axioms_give_the_answers_of_the_chase(kind, is_tiny, request):
    if is_tiny:
        request.getfixturevalue("tiny_limits")
    tally = Counter()
    for seed in seeds(30):
        rng = Random(f"extend {kind.__name__} {seed} {is_tiny}")
        ontology = kind(rng)
        stated = list(ontology.axioms)
        axioms = Memory.of(*writing.axioms_document(stated)).axioms
        shelf = Shelf(axioms)
        for _ in range(4):
            added = [_plain_axiom(rng, ontology.arities) for _ in range(rng.choice([1, 1, 2]))]
            new = read(" ".join(text for _, text in added), "http://example.org/")
            if extend_theory(stored := shelf.open(), new):
                shelf.keep(stored)
                stated += [ontologies.Axiom((rule,)) for rule, _ in added]
                axioms += new
                tally["with a forest" if stored.theory().forest else "without"] += 1
        facts = random_facts(rng, ontology, rng.choice([3, 6, 12]))
        memory = Memory(axioms, Memory.of(*writing.facts_document(facts, "dlgp")).facts)
        memory.theory = shelf.open().theory()
        assert _as_sets(memory.theory.by_premise) == _as_sets(Theory.by_premise.func(memory.theory))
        oracle = in_memory.chase(stated, facts)
        for _ in range(6):
            if query := (random_query(rng, oracle, facts) or ())[:1]:
                assert not in_memory.fault_of(memory, oracle, query, {}, tally), seed
    assert tally["with a forest"] > 10 and tally["answered"] > 50


DEFINED = """SubClassOf(:A ObjectSomeValuesFrom(:r :B))
    SubClassOf(ObjectSomeValuesFrom(:r :C) :D)  SubClassOf(:A ObjectSomeValuesFrom(:r :C2))
    SubClassOf(ObjectSomeValuesFrom(:r :C2) :D2) SubClassOf(:B2 :C)
    SubClassOf(:A ObjectSomeValuesFrom(:s :B2)) SubClassOf(ObjectIntersectionOf(:E :F) :G)"""


def test_a_new_superclass_of_a_filler_is_saturated():
    shelf = Shelf(read(DEFINED))
    stored = shelf.open()
    assert extend_theory(stored, read("SubClassOf(:B :C)"))
    shelf.keep(stored)
    memory = Memory.of(f"Prefix(:=<ex:>) Ontology({DEFINED} ClassAssertion(:A :a))", "functional")
    assert ask(memory, "?(X) :- <ex:D>(X).") == (set(), [])
    memory = Memory(memory.axioms, memory.facts)
    memory.theory = shelf.open().theory()
    assert ask(memory, "?(X) :- <ex:D>(X).") == ({("<ex:a>",)}, [])


@pytest.mark.parametrize(
    "added",
    [
        "SubClassOf(:B :E)",
        "SubClassOf(:New :E) SubClassOf(:B :New)",
        "SubClassOf(:A ObjectSomeValuesFrom(:r :E))",
        "SubClassOf(:A ObjectSomeValuesFrom(:new :B))",
        "TransitiveObjectProperty(:r)",
    ],
)
def test_what_could_change_other_rules_needs_a_whole_compilation(added):
    assert not extend_theory(Shelf(read(DEFINED)).open(), read(added))


def test_a_look_up_reads_few_pages_and_a_scan_finds_every_rule():
    axioms = read(" ".join(f"SubClassOf(:C{n} :C{n // 4})" for n in range(1, 5000)))
    shelf, names = Shelf(axioms), []
    stored = type(shelf.open())(shelf.header, lambda n: names.append(n) or shelf.pages.get(n))
    theory, whole = stored.theory(), compile_theory(axioms)
    wanted = Predicate("ex:C1000", 1)
    assert theory.predicates_named("C1000") == [wanted] and not theory.predicates_named("D")
    assert theory.linear[wanted] == whole.linear[wanted]
    assert len(names) < len(shelf.pages) / 4
    assert dict(theory.linear) == whole.linear and len(theory.linear) == len(whole.linear)
    assert list(theory.vocabulary) == whole.vocabulary


def test_rules_are_found_by_their_premises():
    text = "ClassAssertion(ObjectHasValue(:r :b) :a) SubClassOf(ObjectIntersectionOf(:A :B) :C)"
    index = Shelf(axioms := read(text)).open().theory().by_premise
    assert dict(index) == compile_theory(axioms).by_premise
    assert set(index) == {None, Predicate("ex:A", 1), Predicate("ex:B", 1)}
    assert Shelf(read("SubClassOf(:A :B)")).open().theory().by_premise.get(None) is None
