"""Reading a document of any format. `omqa.syntax.facts` describes the form of its facts."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from importlib import import_module

from omqa.core.atoms import Predicate
from omqa.core.namespaces import OWL, STANDARD_PREFIXES
from omqa.core.owl import Axiom, Owl
from omqa.core.terms import Const
from omqa.errors import BadValue, Message, ParseError
from omqa.syntax.detect import MAPPING_FORMATS, detect_format, format_hint, known_format
from omqa.syntax.facts import Batch, is_iri
from omqa.syntax.iris import is_absolute
from omqa.syntax.source import Input, Source
from omqa.syntax.text import iri_fault, printable

VERSION_IRI = Predicate(OWL + "versionIRI", 2)

FindDocument = Callable[[str], Input | None]
"""Gives the local copy of the document that has an IRI, if there is one."""

# The module and the function that read each format other than the RDF syntaxes.
_READERS = {
    "dlgp": ("rules.dlgp", "read_dlgp"),
    "functional": ("owl.functional", "read_functional"),
    "manchester": ("owl.manchester", "read_manchester"),
    "obo": ("owl.obo", "read_obo"),
    "owlxml": ("owl.xml", "read_owl_xml"),
}


@dataclass
class Document:
    """One document, read as `facts()` is consumed. The lists are complete after that."""

    source: Source
    format: str
    base: str | None
    known_prefixes: Mapping[str, str]
    """Those that the document may use without declaring them."""
    find_document: FindDocument | None = None
    text: str = ""
    """All of a mapping document, which has no facts or axioms."""
    axioms: list[Axiom] = field(default_factory=list)
    """Each once. An anonymous individual in one has the label that it has in the facts."""
    prefixes: dict[str, str] = field(default_factory=dict)
    """Those that the document declares."""
    ontology_iri: str | None = None
    messages: list[Message] = field(default_factory=list)
    _versions: dict[str, dict[str, None]] = field(default_factory=dict)

    @property
    def iris(self) -> list[str]:
        """Those by which it can be imported: the ontology's, and then those of its version."""
        name = self.ontology_iri
        return [] if name is None else [name, *self._versions.get(name, ())]

    @property
    def imports(self) -> list[str]:
        return [
            target.text
            for axiom in self.axioms
            if isinstance(axiom, Owl) and axiom.kind == "Import"
            for target in axiom.args
            if isinstance(target, Const)
        ]

    def facts(self) -> Iterator[Batch]:
        """Batches of bounded size. Blank nodes have labels that mean nothing in other documents."""
        if self.format in MAPPING_FORMATS:
            return
        # Each reader is imported when it is needed, since some import heavy libraries.
        module, function = _READERS.get(self.format, ("rdf.reader", "read_rdf"))
        read = getattr(import_module(f"omqa.syntax.{module}"), function)
        try:
            for batch in filter(None, read(self)):
                self.note_versions(batch.get(VERSION_IRI, ()))
                yield batch
        except ParseError as error:
            error.hint = error.hint or format_hint(self.source.head, self.format)
            raise
        self.axioms = list(dict.fromkeys(self.axioms))

    def note_versions(self, keys: Sequence[str]) -> None:
        """Takes the facts of owl:versionIRI, as a batch has them."""
        for ontology, version in zip(keys[::2], keys[1::2], strict=True):
            if is_iri(version):
                self._versions.setdefault(ontology, {})[version] = None

    def say(self, message: Message) -> None:
        if message not in self.messages:
            self.messages.append(message)


def read_document(
    source: Input,
    format: str | None = None,
    base: str | None = None,
    prefixes: Mapping[str, str] | None = None,
    find_document: FindDocument | None = None,
) -> Document:
    """Open a document, which may be compressed. Without a format, its content decides.

    >>> document = read_document("q(X) :- p(X, Y).  p(a, 'text').")
    >>> list(document.facts()), len(document.axioms)
    ([{Predicate(name='p', arity=2): ['a', '"text"']}], 1)
    """
    if format is not None:
        format = known_format(format)
    if base is not None and (iri_fault(base) or not is_absolute(base)):
        raise BadValue(f'the base "{printable(base)}" is not an absolute IRI')
    opened = Source(source)
    format = format or detect_format(opened.head)
    known_prefixes = {**STANDARD_PREFIXES, **(prefixes or {})}
    document = Document(opened, format, base, known_prefixes, find_document)
    if not opened.head.strip():
        document.say(Message("notice", "the document is empty"))
    if format in MAPPING_FORMATS:
        document.text = opened.text()
    return document
