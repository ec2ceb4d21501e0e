"""Predicates and atoms. A class is a unary predicate and a property a binary one."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from omqa.core.namespaces import OWL, RDF_TYPE, RDFS
from omqa.core.terms import IRI, Const, Term, Var

# Starts the names that omqa makes up. No IRI holds it, and readers refuse it.
INTERNAL = "^"


class Predicate(NamedTuple):
    name: str
    arity: int

    @property
    def is_internal(self) -> bool:
        return self.name.startswith(INTERNAL)

    def __call__(self, *args: Term) -> "Atom":
        return Atom(self, args)


class Atom(NamedTuple):
    predicate: Predicate
    args: tuple[Term, ...]

    def substitute(self, mapping: Mapping[Var, Term]) -> "Atom":
        return Atom(self.predicate, substitute(self.args, mapping))


THING = Predicate(OWL + "Thing", 1)
NOTHING = Predicate(OWL + "Nothing", 1)
SAME_AS = Predicate(OWL + "sameAs", 2)
DIFFERENT_FROM = Predicate(OWL + "differentFrom", 2)
# Subject, predicate, object: a pattern with a variable class or property, or one about the schema.
TRIPLE = Predicate(INTERNAL + "triple", 3)
# Their triples are read as class assertions and axioms, so no rule finds or adds one.
STRUCTURAL = frozenset(
    Predicate(name, 2)
    for name in (
        RDF_TYPE,
        *(RDFS + name for name in ("subClassOf", "subPropertyOf", "domain", "range")),
        *(OWL + name for name in ("equivalentClass", "equivalentProperty", "inverseOf")),
    )
)
# The mapped triples of which rows name the property, but for those that assert a class.
LINK = Predicate(INTERNAL + "link", 3)
# Starts the name of the definition of a property path.
PATH = INTERNAL + "path"
# Holds for every term of the dictionary.
STORED_TERM = Predicate(INTERNAL + "term", 1)


def is_label(constant: Const) -> bool:
    """Whether omqa made the constant up, to stand for a predicate in a table of rules."""
    return constant.tag == IRI and str(constant[0]).startswith(INTERNAL)


def atom(name: str, *args: Term) -> Atom:
    return Atom(Predicate(name, len(args)), args)


def substitute(terms: Iterable[Term], mapping: Mapping[Var, Term]) -> tuple[Term, ...]:
    return tuple([mapping.get(term, term) if isinstance(term, Var) else term for term in terms])


def are_distinct_variables(terms: Sequence[Term]) -> bool:
    """Whether there is no constant among them, and no variable twice."""
    return len({term for term in terms if isinstance(term, Var)}) == len(terms)


def variables(atoms: Iterable[Atom]) -> list[Var]:
    """Each variable once, in order of appearance."""
    return list({term: None for atom in atoms for term in atom.args if isinstance(term, Var)})
