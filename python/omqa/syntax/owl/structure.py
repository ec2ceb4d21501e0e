"""The structure of OWL 2, which the readers of its four syntaxes other than RDF build."""

import os
import re
from itertools import pairwise

from omqa.core.atoms import DIFFERENT_FROM, SAME_AS
from omqa.core.namespaces import OWL, RDF, XSD_STRING
from omqa.core.owl import Owl, OwlOperand
from omqa.core.terms import BLANK, IRI, Const, iri
from omqa.errors import Message
from omqa.syntax.document import Document
from omqa.syntax.facts import Batch, add_fact, key_of
from omqa.syntax.iris import is_absolute, resolve
from omqa.syntax.owl.canonical import axioms, expression, swrl_rule
from omqa.syntax.text import iri_fault, namespace, printable

ENTITIES = (
    "Class",
    "Datatype",
    "ObjectProperty",
    "DataProperty",
    "AnnotationProperty",
    "NamedIndividual",
)

# An operand is one letter: i an IRI, b an anonymous individual, l a literal, n a number, and for
# a compound one the letter under which its kind is listed. A pattern says which a kind takes.
_C, _D, _R, _I = "[iC]", "[iD]", "[iR]", "[ib]"
_GRAMMAR = {
    "E": {" ".join(ENTITIES): "i"},
    "R": {"ObjectInverseOf": _R},
    "H": {"ObjectPropertyChain": f"{_R}+"},
    "G": {"": f"{_R}*"},
    "C": {
        "ObjectIntersectionOf ObjectUnionOf": f"{_C}*",
        "ObjectComplementOf": _C,
        "ObjectOneOf": f"{_I}*",
        "ObjectSomeValuesFrom ObjectAllValuesFrom": _R + _C,
        "ObjectHasValue": _R + _I,
        "ObjectHasSelf": _R,
        "ObjectMinCardinality ObjectMaxCardinality ObjectExactCardinality": f"n{_R}{_C}?",
        "DataSomeValuesFrom DataAllValuesFrom": f"i+{_D}",
        "DataHasValue": "il",
        "DataMinCardinality DataMaxCardinality DataExactCardinality": f"ni{_D}?",
    },
    "D": {
        "DataIntersectionOf DataUnionOf": f"{_D}+",
        "DataComplementOf": _D,
        "DataOneOf": "l*",
        "DatatypeRestriction": "i(il)*",
    },
    "V": {"Variable": "i"},
    "A": {
        "ClassAtom": f"{_C}[ibV]",
        "DataRangeAtom": f"{_D}[lV]",
        "ObjectPropertyAtom": f"{_R}[ibV][ibV]",
        "DataPropertyAtom": "i[ibV][lV]",
        "BuiltInAtom": "i[iblV]*",
        "SameIndividualAtom DifferentIndividualsAtom": "[ibV][ibV]",
    },
    "B": {"Body": "A*"},
    "K": {"Head": "A*"},
    "@": {"Annotation": "i[ibl]"},
    "!": {
        "Declaration": "E",
        "Import": "i",
        "SubClassOf": _C + _C,
        "EquivalentClasses DisjointClasses": f"{_C}+",
        "DisjointUnion": f"i{_C}+",
        "SubObjectPropertyOf": f"[iRH]{_R}",
        "EquivalentObjectProperties DisjointObjectProperties": f"{_R}+",
        "InverseObjectProperties": _R + _R,
        "ObjectPropertyDomain ObjectPropertyRange": _R + _C,
        "FunctionalObjectProperty InverseFunctionalObjectProperty ReflexiveObjectProperty": _R,
        "IrreflexiveObjectProperty SymmetricObjectProperty AsymmetricObjectProperty": _R,
        "TransitiveObjectProperty": _R,
        "SubDataPropertyOf SubAnnotationPropertyOf": "ii",
        "AnnotationPropertyDomain AnnotationPropertyRange": "ii",
        "EquivalentDataProperties DisjointDataProperties": "i+",
        "DataPropertyDomain": f"i{_C}",
        "DataPropertyRange DatatypeDefinition": f"i{_D}",
        "FunctionalDataProperty": "i",
        "HasKey": f"{_C}GG",
        "SameIndividual DifferentIndividuals": f"{_I}+",
        "ClassAssertion": _C + _I,
        "ObjectPropertyAssertion NegativeObjectPropertyAssertion": _R + _I + _I,
        "DataPropertyAssertion NegativeDataPropertyAssertion": f"i{_I}l",
        "AnnotationAssertion": f"i{_I}[ibl]",
        "DLSafeRule": "BK",
    },
}
_KINDS = {
    kind: (letter, re.compile(operands))
    for letter, group in _GRAMMAR.items()
    for kinds, operands in group.items()
    for kind in kinds.split(" ")
}
_LANGUAGE = re.compile(r"[A-Za-z]+(?:-[A-Za-z0-9]+)*")
_ASSERTIONS = ("ObjectPropertyAssertion", "DataPropertyAssertion", "AnnotationAssertion")


class Invalid(Exception):
    """Why something is not OWL. The reader that catches it knows the place."""


def is_kind(word: str) -> bool:
    return word in _KINDS


def _letter(operand: OwlOperand) -> str:
    if isinstance(operand, Const):
        return "i" if operand.tag == IRI else "b" if operand.tag == BLANK else "l"
    return _KINDS[operand.kind][0] if isinstance(operand, Owl) else "n"


class Builder:
    """Checks what a reader found, and sorts it into the document's axioms and facts."""

    def __init__(self, document: Document):
        self.document = document
        self.base = document.base
        self._batch: Batch = {}
        self._annotations_left_out = 0
        self._anonymous_ontology = Const(os.urandom(16).hex(), BLANK)

    def iri(self, text: str) -> Const:
        if fault := iri_fault(text):
            raise Invalid(fault)
        return iri(resolve(self.base, text))

    def anonymous(self, label: str) -> Const:
        if iri_fault(label):
            raise Invalid(f'"{printable(label)}" cannot be the label of an anonymous individual')
        return Const(label, BLANK)

    def declare_prefix(self, prefix: str, start: str) -> None:
        self.document.prefixes[prefix] = namespace(self.iri(start).text)

    def prefixed(self, name: str) -> Const:
        """A name without a colon has the empty prefix if there is one, or stays as written."""
        prefix, colon, local = name.partition(":") if ":" in name else ("", "", name)
        if prefix == "_":
            return self.anonymous(local)
        start = self.document.prefixes.get(prefix, self.document.known_prefixes.get(prefix))
        if start is None and colon:
            raise Invalid(f'unknown prefix "{printable(prefix)}:"')
        return self.iri((start or "") + local)

    def literal(self, text: str, language: str = "", datatype: OwlOperand | None = None) -> Const:
        if datatype == iri(RDF + "PlainLiteral"):
            datatype = None
            value, at, suffix = text.rpartition("@")
            if at and not language and (not suffix or _LANGUAGE.fullmatch(suffix)):
                text, language = value, suffix
        if language:
            if not _LANGUAGE.fullmatch(language):
                raise Invalid(f'"{printable(language)}" is not a language tag')
            return Const(text, "@" + language.lower())
        if datatype is None:
            return Const(text, XSD_STRING)
        if not isinstance(datatype, Const) or datatype.tag != IRI or not is_absolute(datatype.text):
            raise Invalid("a datatype needs an absolute IRI")
        return Const(text, datatype.text)

    def name_ontology(self, name: Const, version: Const | None = None) -> None:
        self.document.ontology_iri = name.text
        self.document.axioms.append(Owl("Ontology", (name,)))
        if version:
            self._fact(iri(OWL + "versionIRI"), name, version)

    def leave_out_annotation(self) -> None:
        self._annotations_left_out += 1

    def make(self, kind: str, *operands: OwlOperand) -> OwlOperand:
        """An expression or axiom. An axiom counts only when it is given to `add`."""
        letter, pattern = _KINDS[kind]
        letters = "".join(map(_letter, operands))
        if annotations := len(letters) - len(letters.lstrip("@")):
            self._annotations_left_out += annotations
            operands, letters = operands[annotations:], letters[annotations:]
        if not pattern.fullmatch(letters):
            raise Invalid(f"wrong number or kind of operands for {kind or 'a list'}")
        return expression(kind, *operands) if letter in "RHGCD" else Owl(kind, operands)

    def state(self, kind: str, *operands: OwlOperand) -> None:
        self.add(self.make(kind, *operands))

    def add(self, axiom: OwlOperand) -> None:
        if not isinstance(axiom, Owl) or _letter(axiom) not in "!@":
            raise Invalid(f"expected an axiom but found {printable(str(axiom), 60)}")
        kind, operands = axiom
        first = operands[0]
        if kind in _ASSERTIONS and isinstance(first, Owl):
            self._fact(first.args[0], operands[2], operands[1])
        elif kind in _ASSERTIONS or (kind == "ClassAssertion" and isinstance(first, Const)):
            self._fact(*operands)
        elif kind == "Declaration" and isinstance(first, Owl) and first.kind == "NamedIndividual":
            self._fact(iri(OWL + first.kind), *first.args)
        elif kind == "SameIndividual":
            for pair in pairwise(operands):
                self._fact(iri(SAME_AS.name), *pair)
        elif kind == "DifferentIndividuals" and len(operands) == 2:
            self._fact(iri(DIFFERENT_FROM.name), *operands)
        elif kind == "Annotation":
            name = self.document.ontology_iri
            self._fact(first, self._anonymous_ontology if name is None else iri(name), operands[1])
        elif kind == "DLSafeRule":
            parts = [part.args for part in operands if isinstance(part, Owl)]
            body, head = ([atom for atom in part if isinstance(atom, Owl)] for part in parts)
            self.document.axioms.append(swrl_rule(body, head))
        elif len(operands) > 1 or not kind.startswith(("Disjoint", "Different")):
            self.document.axioms.extend(axioms(kind, *operands))

    def annotate(self, annotation_property: Const, subject: Const, value: Const) -> None:
        """An AnnotationAssertion that needs no checks."""
        add_fact(self._batch, annotation_property.text, key_of(subject), key_of(value))

    def _fact(self, *operands: OwlOperand) -> None:
        add_fact(
            self._batch, *(key_of(operand) for operand in operands if isinstance(operand, Const))
        )

    def add_batch(self, batch: Batch) -> None:
        for predicate, keys in batch.items():
            self._batch.setdefault(predicate, []).extend(keys)

    def take_batch(self) -> Batch:
        batch, self._batch = self._batch, {}
        return batch

    def finish(self) -> Batch:
        if self._annotations_left_out:
            text = f"the annotations of axioms ({self._annotations_left_out}) were not kept"
            self.document.say(Message("notice", text))
        return self.take_batch()
