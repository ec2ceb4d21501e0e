"""The names with which axioms are written in RDF, and the patterns that ask about them."""

from omqa.core.atoms import TRIPLE, Atom, atom
from omqa.core.namespaces import OWL, RDF, RDF_TYPE, RDFS
from omqa.core.terms import IRI, Const, Term, iri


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


def triple_atom(subject: Term, predicate: Term, value: Term) -> Atom:
    """The atom for a triple pattern: a plain class or property atom where that is all it is.

    >>> from omqa.core.terms import Var
    >>> triple_atom(Var("x"), TYPE, iri("Car")).predicate
    Predicate(name='Car', arity=1)
    >>> triple_atom(Var("x"), TYPE, Var("c")).predicate == TRIPLE
    True
    """
    if predicate == TYPE:
        if isinstance(value, Const) and value.tag == IRI and value not in SCHEMA_CLASSES:
            return atom(value.text, subject)
    elif (
        isinstance(predicate, Const) and predicate.tag == IRI and predicate not in SCHEMA_PROPERTIES
    ):
        return atom(predicate.text, subject, value)
    return TRIPLE(subject, predicate, value)
