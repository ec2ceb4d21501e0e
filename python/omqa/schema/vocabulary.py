"""The names with which RDF spells axioms."""

from omqa.logic.namespaces import OWL, RDF, RDF_TYPE, RDFS
from omqa.logic.terms import Const, iri


def _names(namespace: str, local_names: str) -> frozenset[Const]:
    return frozenset(iri(namespace + name) for name in local_names.split())


TYPE = iri(RDF_TYPE)
SUBCLASS_OF = iri(RDFS + "subClassOf")
SUBPROPERTY_OF = iri(RDFS + "subPropertyOf")
DEFINED_BY = iri(RDFS + "isDefinedBy")
EQUIVALENT_CLASS = iri(OWL + "equivalentClass")
EQUIVALENT_PROPERTY = iri(OWL + "equivalentProperty")
INVERSE_OF = iri(OWL + "inverseOf")
IMPORTS = iri(OWL + "imports")

SCHEMA_PROPERTIES = (
    _names(RDF, "first rest")
    | _names(RDFS, "subClassOf subPropertyOf domain range isDefinedBy")
    | _names(
        OWL,
        """imports equivalentClass equivalentProperty inverseOf disjointWith disjointUnionOf
        propertyDisjointWith propertyChainAxiom hasKey members intersectionOf unionOf complementOf
        oneOf onProperty onProperties someValuesFrom allValuesFrom hasValue hasSelf onClass
        onDataRange cardinality minCardinality maxCardinality qualifiedCardinality
        minQualifiedCardinality maxQualifiedCardinality datatypeComplementOf onDatatype
        withRestrictions sourceIndividual assertionProperty targetIndividual targetValue""",
    )
)

SCHEMA_CLASSES = (
    _names(RDF, "Property")
    | _names(RDFS, "Class Datatype")
    | _names(
        OWL,
        """Ontology Class ObjectProperty DatatypeProperty AnnotationProperty NamedIndividual
        Restriction FunctionalProperty InverseFunctionalProperty TransitiveProperty
        SymmetricProperty AsymmetricProperty ReflexiveProperty IrreflexiveProperty
        AllDisjointClasses AllDisjointProperties AllDifferent NegativePropertyAssertion""",
    )
)
