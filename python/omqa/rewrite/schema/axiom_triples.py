"""Axioms as RDF triples, by the W3C's mapping of OWL 2 to RDF graphs."""

from collections.abc import Sequence
from functools import cache
from hashlib import blake2b
from itertools import permutations
from typing import cast

from omqa.core.namespaces import STANDARD_PREFIXES, XSD
from omqa.core.owl import Owl
from omqa.core.terms import BLANK, Const, iri

SchemaTriple = tuple[Const, Const, Const]
_AxiomArgument = Owl | Const | int

# Kinds are written here without the words Object, Data and Annotation, which RDF leaves out.
_DECLARED = {
    "Class": "owl:Class",
    "ObjectProperty": "owl:ObjectProperty",
    "DataProperty": "owl:DatatypeProperty",
    "AnnotationProperty": "owl:AnnotationProperty",
    "NamedIndividual": "owl:NamedIndividual",
    "Datatype": "rdfs:Datatype",
}
_DIRECTED = {
    "SubClassOf": "rdfs:subClassOf",
    "SubPropertyOf": "rdfs:subPropertyOf",
    "PropertyDomain": "rdfs:domain",
    "PropertyRange": "rdfs:range",
    "typeDefinition": "owl:equivalentClass",
}
_MUTUAL = {
    "EquivalentClasses": "owl:equivalentClass",
    "EquivalentProperties": "owl:equivalentProperty",
    "InverseProperties": "owl:inverseOf",
    "DisjointClasses": "owl:disjointWith",
    "DisjointProperties": "owl:propertyDisjointWith",
}
_GROUPS = {
    "DisjointClasses": "owl:AllDisjointClasses",
    "DisjointProperties": "owl:AllDisjointProperties",
    "DifferentIndividuals": "owl:AllDifferent",
}
_CHARACTERISTICS = {
    f"{name}Property"
    for name in (
        [
            "Functional",
            "InverseFunctional",
            "Transitive",
            "Symmetric",
            "Asymmetric",
            "Reflexive",
            "Irreflexive",
        ]
    )
}


@cache
def _name(prefixed: str) -> Const:
    prefix, local = prefixed.split(":")
    return iri(STANDARD_PREFIXES[prefix] + local)


def _bare(kind: str) -> str:
    return kind.replace("Object", "").replace("Data", "").replace("Annotation", "")


def axiom_triples(axiom: Owl) -> list[SchemaTriple]:
    """An axiom's triples. Blank node labels depend on the axiom alone, so all queries agree.

    >>> for triple in axiom_triples(Owl("ObjectPropertyRange", (iri("sells"), iri("Car")))):
    ...     print(*triple)
    <sells> <http://www.w3.org/2000/01/rdf-schema#range> <Car>
    """
    writer = _TripleWriter(axiom)
    writer.axiom(_bare(axiom.kind), axiom.args)
    return writer.triples


class _TripleWriter:
    def __init__(self, axiom: Owl):
        self.triples: list[SchemaTriple] = []
        self._axiom = axiom
        self._stem = ""
        self._blanks = 0

    def axiom(self, kind: str, args: Sequence[_AxiomArgument]) -> None:
        if kind == "Declaration":
            entity = cast(Owl, args[0])
            if entity.kind in _DECLARED:
                self._add(entity.args[0], "rdf:type", _name(_DECLARED[entity.kind]))
        elif isinstance(chain := args[0], Owl) and chain.kind == "ObjectPropertyChain":
            self._add(args[1], "owl:propertyChainAxiom", self._list(chain.args))
        elif kind in _DIRECTED:
            self._add(args[0], _DIRECTED[kind], args[1])
        elif kind in _GROUPS and len(args) > 2:
            self._add(self._blank(_GROUPS[kind]), "owl:members", self._list(args))
        elif kind in _MUTUAL:
            for one, other in permutations([self._node(operand) for operand in args], 2):
                self._add(one, _MUTUAL[kind], other)
        elif kind in _CHARACTERISTICS:
            self._add(args[0], "rdf:type", _name(f"owl:{kind}"))
        elif kind == "DisjointUnion":
            self._add(args[0], "owl:disjointUnionOf", self._list(args[1:]))
        elif kind == "HasKey":
            keys = [key for group in args[1:] for key in cast(Owl, group).args]
            self._add(args[0], "owl:hasKey", self._list(keys))
        elif kind == "ClassAssertion":
            self._add(args[1], "rdf:type", args[0])
        elif kind == "NegativePropertyAssertion":
            node = self._blank("owl:NegativePropertyAssertion")
            is_value = cast(Const, args[2]).is_literal
            self._add(node, "owl:assertionProperty", args[0])
            self._add(node, "owl:sourceIndividual", args[1])
            self._add(node, "owl:targetValue" if is_value else "owl:targetIndividual", args[2])

    def _node(self, part: _AxiomArgument) -> Const:
        if isinstance(part, Const):
            return part
        if isinstance(part, int):
            return Const(str(part), XSD + "nonNegativeInteger")
        kind, args = _bare(part.kind), part.args
        keyword = f"owl:{kind[0].lower()}{kind[1:]}"
        is_data = part.kind.startswith("Data")
        if kind == "InverseOf":
            self._add(node := self._blank(), keyword, args[0])
        elif kind == "ComplementOf":
            node = self._blank("rdfs:Datatype" if is_data else "owl:Class")
            self._add(node, "owl:datatypeComplementOf" if is_data else keyword, args[0])
        elif kind in ("IntersectionOf", "UnionOf", "OneOf"):
            node = self._blank("rdfs:Datatype" if is_data else "owl:Class")
            self._add(node, keyword, self._list(args))
        elif kind == "typeRestriction":
            node = self._restricted_datatype(args)
        elif kind.endswith("Cardinality"):
            node = self._cardinality(kind, args, is_data)
        else:
            node = self._blank("owl:Restriction")
            if len(args) > 2:
                self._add(node, "owl:onProperties", self._list(args[:-1]))
            else:
                self._add(node, "owl:onProperty", args[0])
            self._add(node, keyword, args[-1] if args[1:] else Const("true", XSD + "boolean"))
        return node

    def _cardinality(self, kind: str, args: Sequence[_AxiomArgument], is_data: bool) -> Const:
        node = self._blank("owl:Restriction")
        bound = kind.removesuffix("Cardinality").removeprefix("Exact")
        keyword = f"{bound}{'Qualified' if args[2:] else ''}Cardinality"
        self._add(node, "owl:onProperty", args[1])
        self._add(node, f"owl:{keyword[0].lower()}{keyword[1:]}", args[0])
        if args[2:]:
            self._add(node, "owl:onDataRange" if is_data else "owl:onClass", args[2])
        return node

    def _restricted_datatype(self, args: Sequence[_AxiomArgument]) -> Const:
        node, facets = self._blank("rdfs:Datatype"), []
        for facet, value in zip(args[1::2], args[2::2], strict=True):
            facets.append(self._blank())
            self.triples.append((facets[-1], self._node(facet), self._node(value)))
        self._add(node, "owl:onDatatype", args[0])
        self._add(node, "owl:withRestrictions", self._list(facets))
        return node

    def _list(self, members: Sequence[_AxiomArgument]) -> Const:
        rest = _name("rdf:nil")
        for member in reversed(members):
            cell = self._blank()
            self._add(cell, "rdf:first", member)
            self._add(cell, "rdf:rest", rest)
            rest = cell
        return rest

    def _blank(self, class_name: str | None = None) -> Const:
        self._stem = self._stem or blake2b(str(self._axiom).encode(), digest_size=8).hexdigest()
        self._blanks += 1
        node = Const(f"axiom{self._stem}n{self._blanks}", BLANK)
        if class_name:
            self._add(node, "rdf:type", _name(class_name))
        return node

    def _add(self, subject: _AxiomArgument, predicate: str, value: _AxiomArgument) -> None:
        self.triples.append((self._node(subject), _name(predicate), self._node(value)))
