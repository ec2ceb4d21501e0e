"""Random SROIQ ontologies and queries, and their answers from Konclude alone.

The reasoner gets the very text that omqa loads. Of omqa's, only its settings are used.
"""

import subprocess
from typing import NamedTuple
from xml.etree import ElementTree

from omqa.dl.konclude import FAULTY_OPTIMIZATIONS
from tests.dl.helpers import document

CLASSES = [":A", ":B", ":C", ":D", ":E"]
# Only the simple properties are counted. The last may be transitive or chained.
SIMPLE, PROPERTIES = [":r", ":s"], [":r", ":s", ":t"]
INDIVIDUALS = [":a", ":b", ":c", ":d"]

_REQUEST = """<RequestMessage xmlns="http://www.owllink.org/owllink#"
    xmlns:owl="http://www.w3.org/2002/07/owl#">{}</RequestMessage>"""
_TEST = """<CreateKB kb="{0}"/><LoadOntologies kb="{0}"><OntologyIRI IRI="{0}"/></LoadOntologies>
    <IsKBSatisfiable kb="{0}"/>"""


class Expression(NamedTuple):
    functional: str
    turtle: str


class Query(NamedTuple):
    text: str
    classes: dict[tuple[str, ...], str]
    """For each value of the answer variables after ?x, the class of the ?x that go with it."""


def role(rng, names=PROPERTIES):
    name = rng.choice(names)
    if rng.random() < 0.25:
        return Expression(f"ObjectInverseOf({name})", f"[ owl:inverseOf {name} ]")
    return Expression(name, name)


def expression(rng, depth):
    kind = rng.choice(
        [
            "name",
            "name",
            "name",
            "and",
            "or",
            "or",
            "not",
            "some",
            "some",
            "all",
            "min",
            "max",
            "one",
            "value",
            "self",
        ]
    )
    if depth == 0 or kind == "name":
        name = rng.choice(CLASSES)
        return Expression(name, name)
    one, other = expression(rng, depth - 1), expression(rng, depth - 1)
    on = role(rng, SIMPLE if kind in ("min", "max", "self") else PROPERTIES)
    a, b = rng.sample(INDIVIDUALS, 2)
    n = rng.choice([2, 2, 3]) if kind == "min" else rng.choice([1, 1, 2])
    pair = f"({one.functional} {other.functional})", f"({one.turtle} {other.turtle})"
    edge, restriction = f"{on.functional} {one.functional}", f"owl:onProperty {on.turtle} ; owl:"
    counted = f"QualifiedCardinality {n} ; owl:onClass {one.turtle}"
    functional, turtle = {
        "and": (f"IntersectionOf{pair[0]}", f"owl:intersectionOf {pair[1]}"),
        "or": (f"UnionOf{pair[0]}", f"owl:unionOf {pair[1]}"),
        "not": (f"ComplementOf({one.functional})", f"owl:complementOf {one.turtle}"),
        "some": (f"SomeValuesFrom({edge})", f"{restriction}someValuesFrom {one.turtle}"),
        "all": (f"AllValuesFrom({edge})", f"{restriction}allValuesFrom {one.turtle}"),
        "min": (f"MinCardinality({n} {edge})", f"{restriction}min{counted}"),
        "max": (f"MaxCardinality({n} {edge})", f"{restriction}max{counted}"),
        "one": (f"OneOf({a} {b})", f"owl:oneOf ({a} {b})"),
        "value": (f"HasValue({on.functional} {a})", f"{restriction}hasValue {a}"),
        "self": (f"HasSelf({on.functional})", f"{restriction}hasSelf true"),
    }[kind]
    return Expression(f"Object{functional}", f"[ {turtle} ]")


def axiom(rng):
    def concept(depth):
        return expression(rng, depth).functional

    a, b, c = rng.sample(CLASSES, 3)
    simple, other = role(rng, SIMPLE).functional, role(rng).functional
    forms = {
        f"SubClassOf({a} {concept(2)})": 6,
        f"SubClassOf({concept(2)} {a})": 4,
        f"SubClassOf({concept(1)} {concept(1)})": 2,
        f"SubClassOf({a} ObjectUnionOf({b} {c}))"
        f" SubClassOf({b} {(d := concept(1))}) SubClassOf({c} {d})": 4,
        f"EquivalentClasses({a} {concept(1)})": 3,
        f"DisjointClasses({a} {b})": 2,
        f"ClassAssertion({concept(2)} {rng.choice(INDIVIDUALS)})": 3,
        f"ObjectPropertyRange({other} {concept(1)})": 1,
        f"FunctionalObjectProperty({simple})": 1.5,
        f"SubObjectPropertyOf({simple} {other})": 1.5,
        "TransitiveObjectProperty(:t)": 0.7,
        "SubObjectPropertyOf(ObjectPropertyChain(:r :s) :t)": 0.5,
        f"IrreflexiveObjectProperty({rng.choice(SIMPLE)})": 0.3,
        "SameIndividual({} {})".format(*rng.sample(INDIVIDUALS, 2)): 0.3,
        "DifferentIndividuals({} {})".format(*rng.sample(INDIVIDUALS, 2)): 1,
    }
    return rng.choices(list(forms), list(forms.values()))[0]


def ontology(rng):
    lines = [f"Declaration(Class({entity}))" for entity in CLASSES]
    lines += [f"Declaration(ObjectProperty({entity}))" for entity in PROPERTIES]
    lines += [f"Declaration(NamedIndividual({entity}))" for entity in INDIVIDUALS]
    lines += [axiom(rng) for _ in range(rng.randint(2, 6))]
    lines += [f"ClassAssertion({rng.choice(CLASSES)} {rng.choice(INDIVIDUALS)})" for _ in range(4)]
    for _ in range(rng.randint(2, 5)):
        ends = " ".join(rng.choices(INDIVIDUALS, k=2))
        lines.append(f"ObjectPropertyAssertion({rng.choice(PROPERTIES)} {ends})")
    return "\n".join(lines)


def queries(rng):
    a, b, c = rng.sample(CLASSES, 3)
    p, q = rng.choices(PROPERTIES, k=2)
    some = f"ObjectSomeValuesFrom({p} {{}})".format
    found = [Query(f"q(?x) :- {named}(?x)", {(): named}) for named in CLASSES]
    for concept in (expression(rng, 1), expression(rng, 2)):
        found.append(Query(f"SELECT ?x {{ ?x a {concept.turtle} }}", {(): concept.functional}))
    back = f"ObjectSomeValuesFrom(ObjectInverseOf({q}) {b})"
    return [
        *found,
        Query(f"q(?x) :- {p}(?x, ?y), {a}(?y)", {(): some(a)}),
        Query(f"q(?x) :- {p}(?x, ?y), {q}(?z, ?y), {b}(?z)", {(): some(back)}),
        Query(
            f"q(?x) :- {a}(?x). q(?x) :- {p}(?x, ?y), {c}(?y)",
            {(): f"ObjectUnionOf({a} {some(c)})"},
        ),
        Query(f"q(?x, ?y) :- {p}(?x, ?y)", {(y,): some(f"ObjectOneOf({y})") for y in INDIVIDUALS}),
        Query(
            "SELECT ?x ?y { ?x owl:sameAs ?y }", {(y,): f"ObjectOneOf({y})" for y in INDIVIDUALS}
        ),
    ]


def reasoner_alone(axioms, asked, folder):
    """The answers of each query, or None for an inconsistent ontology. By the book: an answer is
    what cannot consistently be denied."""
    candidates = [
        (
            number,
            " ".join(individual[1:] for individual in (x, *rest)),
            f"ClassAssertion(ObjectComplementOf({concept}) {x})",
        )
        for number, query in enumerate(asked)
        for rest, concept in query.classes.items()
        for x in INDIVIDUALS
    ]
    commands = [
        f'<Set key="Konclude.Calculation.Optimization.{setting}"><Literal>false</Literal></Set>'
        for setting in FAULTY_OPTIMIZATIONS
    ]
    for name, denial in enumerate(["", *(denial for _, _, denial in candidates)]):
        (folder / f"k{name}").write_text(document(f"{axioms}\n{denial}"))
        commands.append(_TEST.format(f"k{name}"))
    (folder / "request").write_text(_REQUEST.format("".join(commands)))
    command = ["Konclude", "owllinkfile", "-w", "2", "-i", "request", "-o", "response"]
    subprocess.run(command, cwd=folder, capture_output=True, timeout=120, check=True)
    responses = ElementTree.parse(folder / "response").iterfind("{*}BooleanResponse")
    is_consistent, *deniable = (response.get("result") == "true" for response in responses)
    if not is_consistent:
        return None
    answers = [set() for _ in asked]
    for (number, answer, _), is_deniable in zip(candidates, deniable, strict=True):
        if not is_deniable:
            answers[number].add(answer)
    return answers
