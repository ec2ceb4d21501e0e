"""The W3C namespaces."""

RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
RDFS = "http://www.w3.org/2000/01/rdf-schema#"
OWL = "http://www.w3.org/2002/07/owl#"
XSD = "http://www.w3.org/2001/XMLSchema#"

STANDARD_PREFIXES = {"rdf": RDF, "rdfs": RDFS, "owl": OWL, "xsd": XSD}

RDF_TYPE = RDF + "type"
XSD_STRING = XSD + "string"


def local_name(iri: str) -> str:
    """What follows the last `#`, `/` or `:`.

    >>> local_name("http://example.org/staff#Professor")
    'Professor'
    """
    return iri[max(iri.rfind("#"), iri.rfind("/"), iri.rfind(":")) + 1 :]
