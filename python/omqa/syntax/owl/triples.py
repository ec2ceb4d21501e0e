"""OWL axioms from triples. What turns out to be part of no axiom is a fact."""

from collections.abc import Iterable, Iterator
from functools import cache
from itertools import filterfalse

from omqa.core.atoms import DIFFERENT_FROM
from omqa.core.namespaces import OWL, RDF, RDF_TYPE, RDFS
from omqa.core.owl import Axiom, Owl
from omqa.core.terms import Const, iri
from omqa.errors import Message
from omqa.interrupts import checkpoint
from omqa.syntax.document import Document
from omqa.syntax.facts import BATCH_FACTS, Batch, add_fact, is_blank, is_iri, term_of
from omqa.syntax.owl.canonical import axioms, expression, owl
from omqa.syntax.owl.graph import CONSTRUCTORS, FACETS, Graph, KeyTriple, Malformed, Sort
from omqa.syntax.owl.swrl import SWRL, SWRL_PREDICATES, SWRL_TYPES, read_swrl_rule
from omqa.syntax.rdf.list_cells import FIRST, REST
from omqa.syntax.text import printable


def _in_owl(names: str) -> set[str]:
    return {OWL + name for name in names.split()}


_DECLARATIONS = {
    OWL + "Class": "Class",
    OWL + "ObjectProperty": "ObjectProperty",
    OWL + "DatatypeProperty": "DataProperty",
    OWL + "AnnotationProperty": "AnnotationProperty",
    OWL + "OntologyProperty": "AnnotationProperty",
    RDFS + "Datatype": "Datatype",
    OWL + "DataRange": "Datatype",
}
# These make a name known, but are not OWL's declarations, so they stay facts as well.
_RDFS_DECLARATIONS = {RDFS + "Class": "RdfsClass", RDF + "Property": "Property"}
_CHARACTERISTICS = {
    f"{OWL}{name}Property": name
    for name in (
        "Functional",
        "InverseFunctional",
        "Reflexive",
        "Irreflexive",
        "Symmetric",
        "Asymmetric",
        "Transitive",
    )
}
_CLASS_AXIOMS = {
    RDFS + "subClassOf": "SubClassOf",
    OWL + "equivalentClass": "EquivalentClasses",
    OWL + "disjointWith": "DisjointClasses",
}
_PROPERTY_AXIOMS = {
    RDFS + "subPropertyOf": "Sub{}PropertyOf",
    OWL + "equivalentProperty": "Equivalent{}Properties",
    OWL + "propertyDisjointWith": "Disjoint{}Properties",
}
_RESTRICTION = OWL + "Restriction"
_PARTS_ONLY = _in_owl("onProperty onClass onDataRange")
_GROUPS = _in_owl("AllDisjointClasses AllDisjointProperties AllDifferent")
_ANNOTATION_PROPERTIES = {RDFS + name for name in ("label", "comment", "seeAlso", "isDefinedBy")}

# The triples with these predicates, or these types, wait until the document has been read.
SCHEMA_PREDICATES = frozenset(
    {*_CLASS_AXIOMS, *_PROPERTY_AXIOMS, RDFS + "domain", RDFS + "range", FIRST, REST}
    | _in_owl("inverseOf propertyChainAxiom disjointUnionOf hasKey imports members")
    | _in_owl("distinctMembers onProperty onProperties onClass onDataRange onDatatype")
    | _in_owl("sourceIndividual assertionProperty targetIndividual targetValue")
    | CONSTRUCTORS
    | FACETS
    | SWRL_PREDICATES
)
SCHEMA_TYPES = frozenset(
    {*_DECLARATIONS, *_CHARACTERISTICS, *_GROUPS, *_RDFS_DECLARATIONS, RDF + "List"}
    | _in_owl("Ontology Restriction NegativePropertyAssertion")
    | SWRL_TYPES
)


def read_axioms(graph: Graph, document: Document) -> Iterator[Batch]:
    """Give the document its axioms, and yield the rest of the graph as facts."""
    reader = _AxiomReader(graph, document)
    used: set[KeyTriple] = set()
    malformed: list[KeyTriple] = []
    # Those that state no axiom themselves. They may yet be part of one.
    others: list[KeyTriple] = []
    for triple in graph.triples():
        if triple[1] in _PARTS_ONLY:
            others.append(triple)
            continue
        graph.begin_axiom()
        try:
            found = reader.axioms_of(*triple)
        except Malformed:
            malformed.append(triple)
            found = None
        if found is None:
            others.append(triple)
        else:
            document.axioms.extend(found)
            used.update(graph.used)
    if malformed:
        document.say(_warning(malformed))
    yield reader.facts
    yield from _as_facts(filterfalse(used.__contains__, others))
    yield from _as_facts(filterfalse(used.__contains__, graph.cells.drain()))


def _as_facts(triples: Iterable[KeyTriple]) -> Iterator[Batch]:
    batch: Batch = {}
    for number, (subject, predicate, value) in enumerate(triples, 1):
        checkpoint()
        if predicate == RDF_TYPE and is_iri(value):
            add_fact(batch, value, subject)
        else:
            add_fact(batch, predicate, subject, value)
        if number % BATCH_FACTS == 0:
            yield batch
            batch = {}
    yield batch


def _warning(malformed: list[KeyTriple]) -> Message:
    shown = [
        " ".join("[]" if is_blank(key) else printable(str(term_of(key)), 200) for key in triple)
        for triple in malformed[:5]
    ]
    others = f", like {len(malformed) - 1} more" if len(malformed) > 1 else ""
    return Message(
        "warning",
        f"the triple {shown[0]} is not a whole OWL axiom and was kept as a fact{others}",
        "Nothing is inferred from it. An axiom with blank nodes must be loaded in one piece.",
        "\n".join(shown[1:]) or None,
    )


class _AxiomReader:
    def __init__(self, graph: Graph, document: Document):
        self.graph = graph
        self.document = document
        self.facts: Batch = {}
        self.imported = {
            target
            for node, edges in graph.nodes.items()
            for target in edges.get(OWL + "imports", ())
            if target != node
        }
        self._find_data_properties()

    def _find_data_properties(self) -> None:
        """Those declared, and those that are not declared otherwise but are used with data."""
        graph = self.graph
        declared, ranges, on_property = OWL + "DatatypeProperty", RDFS + "range", OWL + "onProperty"
        fillers = [OWL + name for name in ("someValuesFrom", "allValuesFrom", "hasValue")]
        # Few of the nodes are properties, but many restrict the same one.
        is_undecided = cache(self._may_be_data_property)
        for node, edges in graph.nodes.items():
            checkpoint()
            if declared in edges.get(RDF_TYPE, ()):
                graph.data_properties.add(node)
            implied = []
            if ranges in edges and any(map(graph.is_data_range, edges[ranges])):
                implied.append(node)
            if on_property in edges and any(map(is_undecided, edges[on_property])):
                values = [value for filler in fillers for value in edges.get(filler, ())]
                if OWL + "onDataRange" in edges or any(
                    term_of(value).is_literal or graph.is_data_range(value) for value in values
                ):
                    implied += edges[on_property]
            if implied:
                graph.data_properties.update(filter(is_undecided, implied))

    def _may_be_data_property(self, node: str) -> bool:
        others = (OWL + "ObjectProperty", OWL + "AnnotationProperty")
        return is_iri(node) and not self.graph.has_type(node, *others)

    def _sort(self, *properties: str) -> Sort:
        """The sort of the first property that has one."""
        for node in properties:
            if node in self.graph.data_properties:
                return "Data"
            if self.graph.has_type(node, OWL + "ObjectProperty") or not is_iri(node):
                return "Object"
            if self.graph.has_type(node, OWL + "AnnotationProperty"):
                return "Annotation"
        return "Annotation" if _ANNOTATION_PROPERTIES.intersection(properties) else "Object"

    def _logical_sort(self, *properties: str) -> Sort:
        return "Data" if self._sort(*properties) == "Data" else "Object"

    def axioms_of(self, subject: str, predicate: str, value: str) -> Iterable[Axiom] | None:
        """What the triple states, if it is the main triple of something."""
        graph = self.graph
        if predicate == RDF_TYPE:
            return self._typed(subject, value)
        if predicate in _CLASS_AXIOMS:
            return self._class_axioms(subject, _CLASS_AXIOMS[predicate], value)
        if predicate in CONSTRUCTORS:
            return self._definition(subject, predicate, value) if is_iri(subject) else None
        if predicate in _PROPERTY_AXIOMS:
            sort_of = self._sort if predicate == RDFS + "subPropertyOf" else self._logical_sort
            kind = _PROPERTY_AXIOMS[predicate].format(sort_of(subject, value))
            return axioms(kind, graph.property(subject), graph.property(value))
        if predicate in (RDFS + "domain", RDFS + "range"):
            return self._domain_or_range(subject, predicate.removeprefix(RDFS).title(), value)
        name = predicate.removeprefix(OWL)
        if name == "inverseOf" and is_iri(subject):
            return axioms("InverseObjectProperties", iri(subject), graph.property(value))
        if name == "propertyChainAxiom":
            if not (links := [graph.property(item) for item in graph.items(value)]):
                raise Malformed
            chain = expression("ObjectPropertyChain", *links)
            return axioms("SubObjectPropertyOf", chain, graph.property(subject))
        if name == "disjointUnionOf":
            parts = [graph.range_of(item) for item in graph.items(value)]
            return axioms("DisjointUnion", graph.name(subject), *parts)
        if name == "hasKey":
            keys = graph.items(value)
            lists = [
                owl("", *(graph.property(key) for key in keys if self._logical_sort(key) == sort))
                for sort in ("Object", "Data")
            ]
            return axioms("HasKey", graph.range_of(subject), *lists)
        if name == "imports":
            return axioms("Import", graph.name(value))
        if name == "sourceIndividual":
            return self._negative_assertion(subject)
        if name in ("members", "distinctMembers"):
            return self._group(subject, name, graph.items(value))
        if predicate == SWRL + "body":
            graph.used.append((subject, RDF_TYPE, SWRL + "Imp"))
            return [read_swrl_rule(graph, subject)]
        return None

    def _typed(self, subject: str, kind: str) -> Iterable[Axiom] | None:
        graph = self.graph
        if kind in _DECLARATIONS and is_iri(subject):
            return [Owl("Declaration", (Owl(_DECLARATIONS[kind], (graph.range_of(subject),)),))]
        if kind == _RESTRICTION:
            return None
        if kind in _RDFS_DECLARATIONS and is_iri(subject):
            add_fact(self.facts, kind, subject)
            return [Owl("Declaration", (Owl(_RDFS_DECLARATIONS[kind], (iri(subject),)),))]
        if kind in _CHARACTERISTICS:
            name = _CHARACTERISTICS[kind]
            sort = self._logical_sort(subject) if name == "Functional" else "Object"
            return axioms(f"{name}{sort}Property", graph.property(subject))
        if kind == OWL + "Ontology":
            return self._ontology(subject)
        if kind == SWRL + "Variable":
            return []
        if is_blank(kind) and graph.is_class_expression(kind):
            member = graph.range_of(kind)
            if not isinstance(member, Const):
                return axioms("ClassAssertion", member, graph.individual(subject))
            add_fact(self.facts, member.text, subject)
            return []
        if kind in _GROUPS and len(graph.nodes[subject]) == 1:
            raise Malformed
        return None

    def _ontology(self, node: str) -> Iterable[Axiom] | None:
        """The first that is not imported names the document. The others are facts."""
        if is_blank(node):
            return []
        if self.document.ontology_iri is not None or node in self.imported:
            return None
        self.document.ontology_iri = node
        return axioms("Ontology", iri(node))

    def _class_axioms(self, subject: str, kind: str, value: str) -> Iterable[Axiom]:
        graph = self.graph
        if kind == "SubClassOf":
            return [Owl(kind, (graph.range_of(subject), graph.range_of(value)))]
        if kind == "EquivalentClasses" and is_iri(subject):
            is_declared = graph.has_type(subject, RDFS + "Datatype")
            if is_declared or (is_blank(value) and graph.is_data_range(value)):
                return axioms("DatatypeDefinition", iri(subject), graph.range_of(value, "Data"))
        return axioms(kind, graph.range_of(subject), graph.range_of(value))

    def _definition(self, name: str, constructor: str, value: str) -> Iterable[Axiom]:
        """OWL 1 puts the constructor on the class itself."""
        graph = self.graph
        graph.used.append((name, RDF_TYPE, OWL + "Restriction"))
        if graph.is_data_range(name) or graph.values(name, OWL + "onDatatype"):
            definition = graph.constructed(name, constructor, value, "Data")
            return axioms("DatatypeDefinition", iri(name), definition)
        definition = graph.constructed(name, constructor, value, "Object")
        return axioms("EquivalentClasses", iri(name), definition)

    def _domain_or_range(self, subject: str, side: str, value: str) -> Iterable[Axiom]:
        sort = self._sort(subject)
        if sort == "Annotation" and not is_iri(value):
            sort = "Object"
        is_data = side == "Range" and sort == "Data"
        target = self.graph.range_of(value, "Data" if is_data else "Object")
        return axioms(f"{sort}Property{side}", self.graph.property(subject), target)

    def _negative_assertion(self, node: str) -> Iterable[Axiom]:
        graph = self.graph
        graph.used.append((node, RDF_TYPE, OWL + "NegativePropertyAssertion"))
        role = graph.property(graph.one(node, OWL + "assertionProperty"))
        source = graph.individual(graph.one(node, OWL + "sourceIndividual"))
        target = term_of(graph.one(node, OWL + "targetIndividual", OWL + "targetValue"))
        sort = "Data" if target.is_literal else "Object"
        return axioms(f"Negative{sort}PropertyAssertion", role, source, target)

    def _group(self, node: str, predicate: str, members: list[str]) -> Iterable[Axiom]:
        graph = self.graph
        graph.used += [(node, RDF_TYPE, kind) for kind in _GROUPS]
        if predicate == "distinctMembers" or graph.has_type(node, OWL + "AllDifferent"):
            operands = [*map(graph.individual, members)]
            if len(members) == 2:
                add_fact(self.facts, DIFFERENT_FROM.name, *members)
            return axioms("DifferentIndividuals", *operands) if len(members) > 2 else []
        if graph.has_type(node, OWL + "AllDisjointClasses"):
            found = axioms("DisjointClasses", *map(graph.range_of, members))
        elif graph.has_type(node, OWL + "AllDisjointProperties"):
            kind = f"Disjoint{self._logical_sort(*members)}Properties"
            found = axioms(kind, *map(graph.property, members))
        else:
            raise Malformed
        return found if len(members) > 1 else []
