"""The schema as triples: those of the axioms, and those that follow from them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import islice
from weakref import WeakKeyDictionary

from omqa.core.atoms import THING, Atom, Predicate
from omqa.core.context import Context
from omqa.core.namespaces import OWL, RDF, RDFS
from omqa.core.owl import Axiom, Owl
from omqa.core.terms import BLANK, IRI, Const, Term, Var, iri
from omqa.core.theory import Theory
from omqa.errors import LimitExceeded
from omqa.interrupts import checkpoint
from omqa.rewrite.schema import vocabulary as words
from omqa.rewrite.schema.axiom_triples import SchemaTriple, axiom_triples
from omqa.rewrite.schema.reach import TESTS
from omqa.rewrite.schema.taxonomy import SUBJECT, VALUE, generic, taxonomy_of

Pair = tuple[Const, Const]
# A known subject or value, or None for any.
End = Const | None

MOST_ROWS = 2_000_000

_ORDERS = {words.SUBCLASS_OF: 1, words.SUBPROPERTY_OF: 2}
_EQUIVALENCES = {words.EQUIVALENT_CLASS: 1, words.EQUIVALENT_PROPERTY: 2}
_SORTS = {
    iri(RDFS + "Class"): [iri(OWL + "Class")],
    iri(RDF + "Property"): [iri(f"{OWL}{s}Property") for s in ("Object", "Datatype", "Annotation")],
}


class _PairIndex:
    """Pairs, indexed from an end when first asked from it."""

    def __init__(self) -> None:
        self.pairs: dict[Pair, None] = {}
        self._indexes: dict[int, dict[Const, list[Pair]]] = {}

    def matching(self, subject: End, value: End) -> Iterable[Pair]:
        if subject and value:
            return [(subject, value)] if (subject, value) in self.pairs else []
        if (known := subject or value) is None:
            return self.pairs
        if (end := 0 if subject else 1) not in self._indexes:
            index: dict[Const, list[Pair]] = {}
            for pair in self.pairs:
                index.setdefault(pair[end], []).append(pair)
            self._indexes[end] = index
        return self._indexes[end].get(known, ())


class _Statements:
    """The triples of the documents' axioms."""

    def __init__(self, documents: Mapping[str | None, Sequence[Axiom]]):
        self.documents = documents
        self.relations: dict[Const, _PairIndex] = {}
        self.definitions = _PairIndex()
        declared: set[Const] = set()
        described: list[Pair] = []
        for name, axioms in documents.items():
            owl = [axiom for axiom in axioms if isinstance(axiom, Owl)]
            ontologies = [a.args[0] for a in owl if a.kind == "Ontology"]
            owners = [o for o in ontologies if isinstance(o, Const)] or (
                [iri(name)] if name else []
            )
            for axiom in owl:
                checkpoint()
                for subject, predicate, value in self._triples(axiom, owners):
                    if predicate not in self.relations:
                        self.relations[predicate] = _PairIndex()
                    self.relations[predicate].pairs[subject, value] = None
                    if axiom.kind == "Declaration":
                        declared.add(subject)
                        self.definitions.pairs.update({(subject, owner): None for owner in owners})
                    elif (
                        subject.tag == IRI and subject not in owners and "Assert" not in axiom.kind
                    ):
                        described += [(subject, owner) for owner in owners]
        self.definitions.pairs.update({pair: None for pair in described if pair[0] not in declared})

    @staticmethod
    def _triples(axiom: Owl, owners: Sequence[Const]) -> Sequence[SchemaTriple]:
        first = axiom.args[0] if axiom.args else None
        if axiom.kind == "Ontology" and isinstance(first, Const):
            return [(first, words.TYPE, iri(OWL + "Ontology"))]
        if axiom.kind == "Import" and isinstance(first, Const):
            return [(owner, words.IMPORTS, first) for owner in owners or [Const("ontology", BLANK)]]
        return axiom_triples(axiom) if axiom.args else ()

    def matching(self, subject: End, predicate: Const, value: End) -> Iterable[Pair]:
        relation = self.relations.get(predicate)
        return relation.matching(subject, value) if relation else ()


_statements: WeakKeyDictionary[Theory, _Statements] = WeakKeyDictionary()


class SchemaGraph:
    """Matches triple patterns against the schema.

    A pattern that names its property also gets the triples that are true of every schema, such as
    `A rdfs:subClassOf A`. A variable property does not: they would bury the others.
    """

    def __init__(self, context: Context):
        self._context = context
        self._knowledge = context.knowledge

    def matching(self, pattern: Atom) -> list[SchemaTriple]:
        """The triples that agree with the pattern's constants."""
        subject, predicate, value = map(_end, pattern.args)
        if predicate is None:
            every = dict.fromkeys(
                [*self._stated.relations, *_ORDERS, *_EQUIVALENCES, words.INVERSE_OF]
            )
            found = ((s, p, o) for p in every for s, o in self._pairs(subject, p, value))
        elif predicate == words.TYPE or predicate in words.SCHEMA_PROPERTIES:
            sources = (
                self._pairs(subject, predicate, value),
                self._trivial(subject, predicate, value),
            )
            found = ((s, predicate, o) for pairs in sources for s, o in pairs)
        else:
            return []
        triples = list(islice(found, MOST_ROWS + 1))
        if len(triples) > MOST_ROWS:
            raise LimitExceeded(
                f"a pattern matches more than {MOST_ROWS} triples of the schema",
                hint="Name its subject, its property or its value.",
            )
        return list(dict.fromkeys(triples))

    @cached_property
    def _stated(self) -> _Statements:
        theory, documents = self._knowledge.theory, self._knowledge.documents()
        if theory not in _statements or _statements[theory].documents != documents:
            _statements[theory] = _Statements(documents)
        return _statements[theory]

    def _pairs(self, subject: End, predicate: Const, value: End) -> Iterator[Pair]:
        yield from self._stated.matching(subject, predicate, value)
        if predicate in _ORDERS:
            arity = _ORDERS[predicate]
            yield from self._ordered(subject, value, arity)
            yield from self._inherited_expressions(subject, predicate, value, arity)
        elif predicate in _EQUIVALENCES:
            yield from self._equivalent(subject, value, _EQUIVALENCES[predicate])
        elif predicate == words.INVERSE_OF:
            yield from self._equivalent(subject, value, 2, inverted=True)
        elif predicate == words.IMPORTS:
            yield from self._imports(subject, value)

    def _trivial(self, subject: End, predicate: Const, value: End) -> Iterator[Pair]:
        if predicate in _ORDERS:
            names = self._names(_ORDERS[predicate], subject or value)
            yield from ((name, name) for name in names if value in (None, name))
            if predicate == words.SUBCLASS_OF and value == iri(THING.name):
                yield from ((name, value) for name in self._names(1, subject))
        elif predicate == words.DEFINED_BY:
            yield from self._stated.definitions.matching(subject, value)
        elif predicate == words.TYPE and value in _SORTS:
            for sort in _SORTS[value]:
                yield from ((s, value) for s, _ in self._stated.matching(subject, predicate, sort))

    @cached_property
    def _predicates(self) -> dict[Predicate, None]:
        return dict.fromkeys(self._knowledge.predicates())

    def _names(self, arity: int, only: End) -> list[Const]:
        """The classes or the properties."""
        if only and only.tag != IRI:
            return []
        predicates = [Predicate(only.text, arity)] if only else self._predicates
        names = [
            iri(predicate.name)
            for predicate in predicates
            if predicate.arity == arity and predicate in self._predicates
            if not predicate.is_internal and predicate not in TESTS
        ]
        return [name for name in names if name not in words.SCHEMA_CLASSES]

    def _above(self, name: Const, arity: int, inverted: bool = False) -> list[Const]:
        args = (VALUE, SUBJECT) if inverted else (SUBJECT, VALUE)[:arity]
        above = taxonomy_of(self._context, arity).above(generic(name, arity))
        return [iri(atom.predicate.name) for atom in above if atom.args == args]

    def _ordered(
        self, lower: End, upper: End, arity: int, inverted: bool = False
    ) -> Iterator[Pair]:
        candidates = None
        if upper and not lower:
            below = taxonomy_of(self._context, arity).perhaps_below(generic(upper, arity))
            if below is not None:
                candidates = list({iri(atom.predicate.name): None for atom in below})
        for name in self._names(arity, lower) if candidates is None else candidates:
            checkpoint()
            above = self._above(name, arity, inverted)
            yield from (
                (name, higher) for higher in above if higher != name and upper in (None, higher)
            )

    def _inherited_expressions(
        self, lower: End, predicate: Const, upper: End, arity: int
    ) -> Iterator[Pair]:
        """Names with the expressions that they inherit, such as the restrictions of a
        superclass."""
        if upper and upper.tag != BLANK:
            return
        if lower:
            for name in self._above(lower, arity):
                stated = self._stated.matching(name, predicate, upper)
                yield from ((lower, node) for _, node in stated if node.tag == BLANK)
            return
        expressions: dict[Const, list[Const]] = {}
        for name, node in self._stated.matching(None, predicate, upper):
            if node.tag == BLANK:
                expressions.setdefault(name, []).append(node)
        for below, name in self._ordered(None, None, arity) if expressions else ():
            yield from ((below, node) for node in expressions.get(name, ()))

    def _equivalent(
        self, one: End, other: End, arity: int, inverted: bool = False
    ) -> Iterator[Pair]:
        if other and not one:
            yield from ((b, a) for a, b in self._equivalent(other, None, arity, inverted))
            return
        taxonomy = taxonomy_of(self._context, arity)
        for lower, upper in self._ordered(one, other, arity, inverted):
            back = generic(lower, arity)
            back = back._replace(args=back.args[::-1]) if inverted else back
            if back in taxonomy.above(generic(upper, arity)):
                yield lower, upper

    def _imports(self, importer: End, imported: End) -> Iterator[Pair]:
        for start in {s: None for s, _ in self._stated.matching(importer, words.IMPORTS, None)}:
            reached = [start]
            for ontology in reached:
                checkpoint()
                for _, further in self._stated.matching(ontology, words.IMPORTS, None):
                    if further not in reached:
                        reached.append(further)
            yield from ((start, target) for target in reached[1:] if imported in (None, target))


def _end(term: Term) -> End:
    return None if isinstance(term, Var) else term
