"""One small document in every format, and ways to read and show documents."""

import gzip
from typing import NamedTuple

from omqa.core.owl import Owl
from omqa.syntax.document import read_document
from omqa.syntax.facts import atoms_of

EX = "http://example.org/"
NAMESPACES = """xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"
  xmlns:rdfs="http://www.w3.org/2000/01/rdf-schema#" xmlns="http://example.org/\""""


class Read(NamedTuple):
    axioms: set
    facts: set
    document: object

    @property
    def logical(self):
        return {a for a in self.axioms if not (isinstance(a, Owl) and a.kind == "Declaration")}


def read(source, format=None, base=None, prefixes=None):
    document = read_document(source, format, base, prefixes)
    facts = set(atoms_of(document.facts()))
    return Read(set(document.axioms), facts, document)


def short(text):
    for namespace, prefix in [
        (EX, ""),
        ("http://www.w3.org/2002/07/owl#", "owl:"),
        ("http://www.w3.org/2001/XMLSchema#", "xsd:"),
        ("http://www.w3.org/2000/01/rdf-schema#", "rdfs:"),
        ("http://www.w3.org/1999/02/22-rdf-syntax-ns#", "rdf:"),
        ("http://purl.obolibrary.org/obo/", ""),
        ("http://www.geneontology.org/formats/oboInOwl#", ""),
    ]:
        text = text.replace(namespace, prefix)
    return text.replace("<", "").replace(">", "")


def show_atom(atom):
    return short(f"{atom.predicate.name}({', '.join(map(str, atom.args))})")


def show(things):
    """Facts, rules or axioms as a set of short strings."""

    def one(thing):
        if isinstance(thing, Owl):
            return short(str(thing))
        if hasattr(thing, "predicate"):
            return show_atom(thing)
        return " :- ".join(", ".join(map(show_atom, part)) for part in (thing.head, thing.body))

    return set(map(one, things))


# Each says that Élève is a subclass of Person, and that zoé is an Élève called "Zoé Müller".
SMALL = {
    "turtle": """@prefix : <http://example.org/> .
# A comment.
:Élève rdfs:subClassOf :Person .
:zoé a :Élève ;
  :name "Zoé Müller" .
""",
    "ntriples": """\
<http://example.org/Élève> <http://www.w3.org/2000/01/rdf-schema#subClassOf> \
<http://example.org/Person> .
<http://example.org/zoé> <http://www.w3.org/1999/02/22-rdf-syntax-ns#type> \
<http://example.org/Élève> .
<http://example.org/zoé> <http://example.org/name> "Zoé Müller" .
""",
    "nquads": """\
<http://example.org/Élève> <http://www.w3.org/2000/01/rdf-schema#subClassOf> \
<http://example.org/Person> .
<http://example.org/zoé> <http://www.w3.org/1999/02/22-rdf-syntax-ns#type> \
<http://example.org/Élève> <http://example.org/g> .
<http://example.org/zoé> <http://example.org/name> "Zoé Müller" _:g .
""",
    "trig": """PREFIX : <http://example.org/>
:Élève rdfs:subClassOf :Person .
:g {
  :zoé a :Élève ; :name "Zoé Müller" .
}
""",
    "rdfxml": f"""<?xml version="1.0"?>
<!DOCTYPE rdf:RDF [ <!ENTITY ex "http://example.org/"> ]>
<rdf:RDF {NAMESPACES}>
  <rdf:Description rdf:about="&ex;Élève">
    <rdfs:subClassOf rdf:resource="&ex;Person"/>
  </rdf:Description>
  <Élève rdf:about="&ex;zoé"><name>Zoé Müller</name></Élève>
</rdf:RDF>
""",
    "jsonld": """{
  "@context": {"@vocab": "http://example.org/", "ex": "http://example.org/",
    "parent": {"@id": "http://www.w3.org/2000/01/rdf-schema#subClassOf", "@type": "@id"}},
  "@graph": [
    {"@id": "ex:Élève", "parent": "ex:Person"},
    {"@id": "ex:zoé", "@type": "Élève", "name": "Zoé Müller"}
  ]
}
""",
    "owlxml": """<?xml version="1.0"?>
<Ontology xmlns="http://www.w3.org/2002/07/owl#" xml:base="http://example.org/">
  <Prefix name="ex" IRI="http://example.org/"/>
  <SubClassOf><Class IRI="Élève"/><Class abbreviatedIRI="ex:Person"/></SubClassOf>
  <ClassAssertion><Class IRI="Élève"/><NamedIndividual IRI="zoé"/></ClassAssertion>
  <DataPropertyAssertion>
    <DataProperty IRI="name"/><NamedIndividual IRI="zoé"/><Literal>Zoé Müller</Literal>
  </DataPropertyAssertion>
</Ontology>
""",
    "functional": """Prefix(:=<http://example.org/>)
Ontology(
  # A comment.
  SubClassOf(:Élève :Person)
  ClassAssertion(:Élève :zoé)
  DataPropertyAssertion(:name :zoé "Zoé Müller")
)
""",
    "manchester": """Prefix: : <http://example.org/>
Ontology:
Class: Élève
  SubClassOf: Person
Individual: zoé
  Types: Élève
  Facts: name "Zoé Müller"
""",
    "obo": """format-version: 1.4
idspace: ex http://example.org/

[Term]
id: ex:Élève
is_a: ex:Person ! a comment

[Instance]
id: ex:zoé
instance_of: ex:Élève
property_value: ex:name "Zoé Müller" xsd:string
""",
    "dlgp": """@prefix ex: <http://example.org/>
% A comment.
ex:Person(X) :- ex:Élève(X).
ex:Élève(ex:zoé), ex:name(ex:zoé, "Zoé Müller").
""",
}
SMALL_FACTS = {"Élève(zoé)", 'name(zoé, "Zoé Müller")'}


def gzipped(text):
    return gzip.compress(text.encode(), mtime=0)
