"""OBO 1.2 and 1.4, read as OWL by the mapping that the OBO Foundry uses."""

import re
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

from omqa.core.namespaces import OWL, RDFS, STANDARD_PREFIXES, XSD
from omqa.core.owl import Owl, OwlOperand
from omqa.core.terms import Const, iri, string
from omqa.errors import Message, ParseError
from omqa.interrupts import checkpoint
from omqa.syntax.document import Document, read_document
from omqa.syntax.facts import Batch
from omqa.syntax.owl.obo_stanzas import Clause, Stanza, stanzas
from omqa.syntax.owl.structure import Builder, Invalid
from omqa.syntax.text import namespace, syntax_error

OBO = "http://purl.obolibrary.org/obo/"
OBO_IN_OWL = "http://www.geneontology.org/formats/oboInOwl#"

_ANNOTATIONS = {
    "name": RDFS + "label",
    "comment": RDFS + "comment",
    "remark": RDFS + "comment",
    "def": OBO + "IAO_0000115",
    "is_obsolete": OWL + "deprecated",
    "replaced_by": OBO + "IAO_0100001",
    "expand_expression_to": OBO + "IAO_0000424",
    "expand_assertion_to": OBO + "IAO_0000425",
    "is_anti_symmetric": OBO + "IAO_0000427",
    "xref": OBO_IN_OWL + "hasDbXref",
    "alt_id": OBO_IN_OWL + "hasAlternativeId",
    "namespace": OBO_IN_OWL + "hasOBONamespace",
    "subset": OBO_IN_OWL + "inSubset",
    "format-version": OBO_IN_OWL + "hasOBOFormatVersion",
}
# The tags whose value is one name, and whose axiom relates the stanza's subject to it.
_AXIOMS = {
    "Term": {
        "is_a": "SubClassOf",
        "equivalent_to": "EquivalentClasses",
        "disjoint_from": "DisjointClasses",
    },
    "Typedef": {
        "is_a": "SubObjectPropertyOf",
        "equivalent_to": "EquivalentObjectProperties",
        "disjoint_from": "DisjointObjectProperties",
        "inverse_of": "InverseObjectProperties",
        "domain": "ObjectPropertyDomain",
        "range": "ObjectPropertyRange",
    },
    "Metadata": {
        "is_a": "SubAnnotationPropertyOf",
        "domain": "AnnotationPropertyDomain",
        "range": "AnnotationPropertyRange",
    },
}
_CHARACTERISTICS = {
    "is_transitive": "Transitive",
    "is_symmetric": "Symmetric",
    "is_asymmetric": "Asymmetric",
    "is_reflexive": "Reflexive",
    "is_functional": "Functional",
    "is_inverse_functional": "InverseFunctional",
}
_ENTITIES = {
    "Term": "Class",
    "Typedef": "ObjectProperty",
    "Metadata": "AnnotationProperty",
    "Instance": "NamedIndividual",
}
_CARDINALITIES = {"cardinality": "Exact", "minCardinality": "Min", "maxCardinality": "Max"}
_CHAINS = ("holds_over_chain", "equivalent_to_chain")


class _Relation(NamedTuple):
    xref: str | None
    """A short id stands for the relation that it refers to."""
    is_metadata: bool
    is_class_level: bool


def read_obo(document: Document) -> Iterator[Batch]:
    text = document.source.text()
    reader = _OboReader(document)
    try:
        for stanza in stanzas(text, only="Typedef"):
            reader.note_relation(stanza)
        for number, stanza in enumerate(stanzas(text)):
            reader.read(stanza)
            if number % 1000 == 0:
                yield reader.builder.take_batch()
    except Invalid as error:
        raise syntax_error(text, reader.offset, str(error)) from None
    yield reader.builder.finish()


def read_obo_header(document: Document) -> Batch:
    """Only what comes before the first stanza."""
    text = document.source.text()
    reader = _OboReader(document)
    try:
        reader.read(next(stanzas(text)))
    except Invalid as error:
        raise syntax_error(text, reader.offset, str(error)) from None
    return reader.builder.finish()


class _OboReader:
    def __init__(self, document: Document):
        self.document = document
        self.builder = Builder(document)
        self.relations: dict[str, _Relation] = {}
        self.local_namespace = ""
        self.default_namespace = ""
        self.offset = 0
        self._iris: dict[str, Const] = {}
        self._annotation_property = cache(self._property_of_tag)

    def note_relation(self, stanza: Stanza) -> None:
        name = stanza.first("id") or ""
        xrefs = [
            clause.words[0] for clause in stanza.clauses if clause.tag == "xref" and clause.words
        ]
        xrefs = [xref for xref in xrefs if re.fullmatch(r"\w+:\w+", xref) and ":" not in name]
        xrefs.sort(key=lambda xref: not xref.startswith(("BFO:", "RO:")))
        flags = (stanza.first(tag) == "true" for tag in ("is_metadata_tag", "is_class_level"))
        self.relations[name] = _Relation(xrefs[0] if xrefs else None, *flags)

    def _name(self, name: str) -> Const:
        if name not in self._iris:
            self._iris[name] = self._expand(name)
        return self._iris[name]

    def _expand(self, name: str) -> Const:
        if (relation := self.relations.get(name)) and relation.xref:
            name = relation.xref
        prefix, colon, local = name.partition(":")
        if not colon:
            return self.builder.iri(self.local_namespace + name)
        if local.startswith("//") or prefix in ("urn", "mailto"):
            return self.builder.iri(name)
        start = self.document.prefixes.get(prefix, STANDARD_PREFIXES.get(prefix))
        separator = "_#" if "_" in local else "_"
        return self.builder.iri((start or OBO + prefix + separator) + local)

    def _names(self, clause: Clause, *counts: int) -> list[Const]:
        if len(clause.words) not in counts:
            wanted = " or ".join(map(str, counts))
            raise Invalid(f'"{clause.tag}" takes {wanted} names, not {len(clause.words)}')
        return list(map(self._name, clause.words))

    def read(self, stanza: Stanza) -> None:
        self.offset = stanza.offset
        if stanza.kind is None:
            self._header(stanza)
            return
        if not (name := stanza.first("id")) or stanza.kind not in ("Term", "Typedef", "Instance"):
            raise Invalid("a stanza is a [Term], [Typedef] or [Instance], and has an id")
        subject, kind, builder = self._name(name), stanza.kind, self.builder
        if kind == "Typedef" and self.relations[name].is_metadata:
            kind = "Metadata"
        builder.state("Declaration", builder.make(_ENTITIES[kind], subject))
        if self.default_namespace and not stanza.first("namespace"):
            default = (iri(_ANNOTATIONS["namespace"]), subject, string(self.default_namespace))
            builder.annotate(*default)
        parts: dict[str, list[OwlOperand]] = {"intersection_of": [], "union_of": []}
        for clause in stanza.clauses:
            checkpoint()
            self.offset = clause.offset
            if kind == "Term" and clause.tag in parts:
                names = self._names(clause, 1, 2)
                parts[clause.tag].append(self._restriction(clause) if names[1:] else names[0])
            elif not self._logical(kind, subject, clause):
                predicate, value = self._annotation(clause)
                builder.annotate(predicate, subject, value)
        for tag, connective in zip(parts, ("ObjectIntersectionOf", "ObjectUnionOf"), strict=True):
            if parts[tag]:
                builder.state("EquivalentClasses", subject, builder.make(connective, *parts[tag]))

    def _header(self, header: Stanza) -> None:
        builder = self.builder
        self.default_namespace = namespace(header.first("default-namespace") or "")
        self.document.prefixes.update(obo=OBO, oboInOwl=OBO_IN_OWL)
        if name := header.first("ontology"):
            is_iri = ":" in name
            self.local_namespace = namespace(f"{name}#" if is_iri else f"{OBO}{name}#")
            version = None if is_iri else header.first("data-version")
            builder.name_ontology(
                builder.iri(name if is_iri else f"{OBO}{name}.owl"),
                builder.iri(f"{OBO}{name}/{version}/{name}.owl") if version else None,
            )
        for clause in sorted(header.clauses, key=lambda xref: xref.tag != "idspace"):
            self.offset = clause.offset
            if clause.tag == "idspace" and len(clause.words) >= 2:
                builder.declare_prefix(*clause.words[:2])
            elif clause.tag == "import":
                target = clause.text if ":" in clause.text else f"{OBO}{clause.text}.owl"
                builder.state("Import", builder.iri(target))
            elif clause.tag == "owl-axioms":
                self._embedded(clause.text)
            elif clause.tag.startswith("treat-xrefs-as-"):
                text = f'the header tag "{clause.tag}" is not applied'
                self.document.say(Message("warning", text, "Load the ontology's OWL release."))
            elif clause.tag != "ontology":
                builder.state("Annotation", *self._annotation(clause))

    def _embedded(self, text: str) -> None:
        """What OBO cannot say is kept in its header, in the functional syntax."""
        inner = read_document(text, "functional", self.document.base, self.document.known_prefixes)
        try:
            for batch in inner.facts():
                self.builder.add_batch(batch)
        except ParseError as error:
            raise Invalid(f"{error.message} of the owl-axioms") from None
        header = Owl("Ontology", (iri(inner.ontology_iri or ""),))
        self.document.axioms += [axiom for axiom in inner.axioms if axiom != header]

    def _logical(self, kind: str, subject: Const, clause: Clause) -> bool:
        """State the clause's axiom, if it has one."""
        if (tag := clause.tag) in _ANNOTATIONS:
            return False
        state, make = self.builder.state, self.builder.make
        if tag == "relationship" and kind != "Metadata":
            role, target = self._names(clause, 2)
            relation = self.relations.get(clause.words[0])
            if kind != "Term" or (relation and relation.is_metadata):
                self.builder.annotate(role, subject, target)
            else:
                state("SubClassOf", self._narrowed(subject, clause), self._restriction(clause))
        elif axiom := _AXIOMS.get(kind, {}).get(tag):
            state(axiom, self._narrowed(subject, clause), *self._names(clause, 1))
        elif kind == "Instance" and tag == "instance_of":
            state("ClassAssertion", *self._names(clause, 1), subject)
        elif kind == "Typedef" and tag in _CHARACTERISTICS and clause.text == "true":
            state(_CHARACTERISTICS[tag] + "ObjectProperty", subject)
        elif kind == "Typedef" and tag in (*_CHAINS, "transitive_over"):
            links = self._names(clause, 2) if tag in _CHAINS else [subject, *self._names(clause, 1)]
            state("SubObjectPropertyOf", make("ObjectPropertyChain", *links), subject)
        else:
            return False
        return True

    def _narrowed(self, subject: Const, clause: Clause) -> OwlOperand:
        """Qualifiers can limit a clause to the members that have some relation."""
        if not {"gci_relation", "gci_filler"} <= clause.qualifiers.keys():
            return subject
        names = (self._name(clause.qualifiers[key]) for key in ("gci_relation", "gci_filler"))
        make = self.builder.make
        return make("ObjectIntersectionOf", subject, make("ObjectSomeValuesFrom", *names))

    def _restriction(self, clause: Clause) -> OwlOperand:
        make, qualifiers = self.builder.make, clause.qualifiers
        role, target = self._names(clause, 2)
        parts = []
        for key, bound in _CARDINALITIES.items():
            if key not in qualifiers:
                continue
            if not re.fullmatch("[0-9]{1,18}", qualifiers[key]):
                raise Invalid(f"the {key} is not a number")
            if (number := int(qualifiers[key])) == 0 and bound != "Min":
                return make("ObjectAllValuesFrom", role, make("ObjectComplementOf", target))
            parts.append(make(f"Object{bound}Cardinality", number, role, target))
        if qualifiers.get("all_only") == "true":
            parts.append(make("ObjectAllValuesFrom", role, target))
        if not parts or qualifiers.get("all_some") == "true":
            relation = self.relations.get(clause.words[0])
            is_class_level = relation is not None and relation.is_class_level
            kind = "ObjectHasValue" if is_class_level else "ObjectSomeValuesFrom"
            parts.append(make(kind, role, target))
        return make("ObjectIntersectionOf", *parts)

    def _property_of_tag(self, tag: str) -> Const:
        return self.builder.iri(_ANNOTATIONS.get(tag, OBO_IN_OWL + tag))

    def _annotation(self, clause: Clause) -> tuple[Const, Const]:
        tag, words = clause.tag, clause.words
        if tag == "property_value":
            if len(words) not in (2, 3):
                raise Invalid('"property_value" takes a property, a value and perhaps a datatype')
            if len(words) == 2 and not clause.has_quotes:
                return self._name(words[0]), self._name(words[1])
            datatype = self._name(words[2]) if words[2:] else None
            return self._name(words[0]), self.builder.literal(words[1], "", datatype)
        if tag.endswith("synonym"):
            # OBO 1.0 has the scope in the tag.
            scopes = (word.title() for word in (*words[1:2], tag.removesuffix("_synonym")))
            scope = next((s for s in scopes if s in ("Exact", "Broad", "Narrow")), "Related")
            return iri(f"{OBO_IN_OWL}has{scope}Synonym"), string(words[0] if words else "")
        predicate = self._annotation_property(tag)
        if tag in ("subset", "replaced_by"):
            return predicate, self._names(clause, 1)[0]
        if tag.startswith("is_") and clause.text in ("true", "false"):
            return predicate, Const(clause.text, XSD + "boolean")
        is_first_word = tag in ("def", "xref", "id") or tag.startswith("expand_")
        return predicate, string(words[0] if is_first_word and words else clause.text)
