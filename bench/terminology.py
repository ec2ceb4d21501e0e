"""A generated ontology with the size and outline of a clinical terminology."""

from collections.abc import Iterator
from random import Random

NAMESPACE = "http://example.org/terminology/"
_ROLES = 50
_CHILDREN = 5
_SECOND_PARENTS = 0.3


def terminology(classes: int, defined: float) -> Iterator[str]:
    """Lines of Turtle, the same on every call.

    A quarter of the classes are values (V), as body parts and substances are. Each of the others
    (C) has one existential restriction to a value. The share `defined` of those are equivalent to
    their parent with that restriction. Every class has a label, and some have a second parent.
    """
    rng = Random(0)
    values = classes // 4
    yield f"@prefix : <{NAMESPACE}> .\n"
    yield "@prefix owl: <http://www.w3.org/2002/07/owl#> .\n"
    yield "@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .\n"
    yield f"<{NAMESPACE}> a owl:Ontology . :V0 a owl:Class . :C0 a owl:Class .\n"
    for role in range(1, _ROLES):
        yield f":r{role} a owl:ObjectProperty ; rdfs:subPropertyOf :r{role // 10} .\n"
    for letter, count in (("V", values), ("C", classes - values)):
        for number in range(1, count):
            parent = parent_of(number)
            line = f':{letter}{number} a owl:Class ; rdfs:label "{letter} {number}"'
            if rng.random() < _SECOND_PARENTS and parent > _CHILDREN:
                line += f" ; rdfs:subClassOf :{letter}{parent - rng.randint(1, _CHILDREN)}"
            # Few roles and values are common, and most are rare.
            role, value = int(_ROLES * rng.random() ** 3), int(values * rng.random() ** 2)
            some = f"[ a owl:Restriction ; owl:onProperty :r{role} ; owl:someValuesFrom :V{value} ]"
            if letter == "V":
                yield f"{line} ; rdfs:subClassOf :V{parent} .\n"
            elif rng.random() < defined:
                both = f"[ a owl:Class ; owl:intersectionOf ( :C{parent} {some} ) ]"
                yield f"{line} ; owl:equivalentClass {both} .\n"
            else:
                yield f"{line} ; rdfs:subClassOf :C{parent} , {some} .\n"


def parent_of(number: int) -> int:
    return (number - 1) // _CHILDREN
