"""The Manchester syntax of OWL 2: its frames, and the rules that Protégé writes."""

from collections.abc import Callable, Iterator
from contextlib import suppress

from omqa import limits
from omqa.core.owl import OwlOperand
from omqa.core.terms import Const, iri
from omqa.syntax.document import Document
from omqa.syntax.facts import Batch
from omqa.syntax.owl.manchester_expressions import Expressions
from omqa.syntax.owl.structure import Builder, Invalid, is_kind
from omqa.syntax.text import position, syntax_error, too_deep

_SWRL_BUILT_INS = "http://www.w3.org/2003/11/swrlb#"
# For each frame, the sections that give one axiom about its subject for each item.
_SECTIONS = {
    "Class": {
        "SubClassOf:": "SubClassOf",
        "EquivalentTo:": "EquivalentClasses",
        "DisjointWith:": "DisjointClasses",
    },
    "ObjectProperty": {
        "Domain:": "ObjectPropertyDomain",
        "Range:": "ObjectPropertyRange",
        "SubPropertyOf:": "SubObjectPropertyOf",
        "EquivalentTo:": "EquivalentObjectProperties",
        "DisjointWith:": "DisjointObjectProperties",
        "InverseOf:": "InverseObjectProperties",
    },
    "DataProperty": {
        "Domain:": "DataPropertyDomain",
        "Range:": "DataPropertyRange",
        "SubPropertyOf:": "SubDataPropertyOf",
        "EquivalentTo:": "EquivalentDataProperties",
        "DisjointWith:": "DisjointDataProperties",
    },
    "AnnotationProperty": {
        "Domain:": "AnnotationPropertyDomain",
        "Range:": "AnnotationPropertyRange",
        "SubPropertyOf:": "SubAnnotationPropertyOf",
    },
    "Datatype": {"EquivalentTo:": "DatatypeDefinition"},
    "Individual": {"SameAs:": "SameIndividual", "DifferentFrom:": "DifferentIndividuals"},
}


def read_manchester(document: Document) -> Iterator[Batch]:
    text = document.source.text()
    reader = _Frames(text, Builder(document))
    try:
        reader.find_frames()
        frames = 0
        while reader.kind != "end":
            reader.frame()
            if (frames := frames + 1) % 1000 == 0:
                yield reader.builder.take_batch()
    except Invalid as error:
        raise syntax_error(text, reader.offset, str(error)) from None
    yield reader.builder.finish()


class _Frames(Expressions):
    def find_frames(self) -> None:
        """A first pass, since a name may be used before its frame."""
        while self.kind != "end":
            word = self.advance()
            with suppress(Invalid):
                if word == "Prefix:":
                    self._prefix()
                elif word in ("ObjectProperty:", "DataProperty:", "Datatype:"):
                    self._skip_annotations(counted=False)
                    self.declared.setdefault(self.name(), set()).add(word[:-1])
        self.builder.document.prefixes.clear()
        self.move_to(0)

    def _prefix(self) -> None:
        if not self.word.endswith(":"):
            raise self.expected('a prefix such as "ex:"')
        prefix = self.advance()[:-1]
        if self.kind != "iri":
            raise self.expected("an IRI in angle brackets")
        self.builder.declare_prefix(prefix, self.name().text)

    def frame(self) -> None:
        builder = self.builder
        keyword = self.word[:-1] if self.kind == "keyword" else ""
        if keyword in _SECTIONS:
            self.advance()
            self._entity(keyword)
        elif self.take("Prefix:"):
            self._prefix()
        elif self.take("Ontology:"):
            if names := [self.name() for _ in range(2) if self.kind in ("iri", "name")]:
                builder.name_ontology(*names)
        elif self.take("Import:"):
            builder.state("Import", self.name())
        elif self.take("Annotations:"):
            for _ in self._items():
                builder.state("Annotation", self.name(), self.value())
        elif self.take("Rule:"):
            self._skip_annotations()
            self._rule()
        elif keyword.endswith(("Classes", "Properties", "Individual", "Individuals")):
            self.advance()
            self._skip_annotations()
            operands = list(self.separated(self._reader_for(keyword)))
            sort = "Data" if self.has_frame(operands[0], "DataProperty") else "Object"
            builder.state(keyword.replace("Properties", sort + "Properties"), *operands)
        else:
            raise self.expected('a frame such as "Class:", or a section of this one')

    def _items(self) -> Iterator[None]:
        """Stops at each item of a list, after its annotations."""
        while True:
            self._skip_annotations()
            yield None
            if not self.take(","):
                return

    def _skip_annotations(self, counted: bool = True, depth: int = 0) -> None:
        if depth > limits.NESTING_DEPTH:
            raise too_deep("annotations", position(self.text, self.offset))
        while self.take("Annotations:"):
            is_more = True
            while is_more:
                self._skip_annotations(counted, depth + 1)
                self.name()
                self.value()
                if counted:
                    self.builder.leave_out_annotation()
                is_more = self.take(",")

    def _reader_for(self, kind: str) -> Callable[[], OwlOperand]:
        """How to read an operand of such an axiom."""
        if kind in ("DataPropertyRange", "DatatypeDefinition"):
            return lambda: self.description("Data")
        return (
            self.description if "Class" in kind or kind.endswith(("Domain", "Range")) else self.role
        )

    def _entity(self, frame: str) -> None:
        self._skip_annotations()
        subject = self.description() if frame == "Class" else self.role()
        if isinstance(subject, Const) and subject == iri(subject.text):
            entity = "NamedIndividual" if frame == "Individual" else frame
            self.builder.state("Declaration", self.builder.make(entity, subject))
        while self._section(frame, subject):
            pass

    def _section(self, frame: str, subject: OwlOperand) -> bool:
        state, make = self.builder.state, self.builder.make
        if kind := _SECTIONS[frame].get(self.word):
            self.advance()
            for _ in self._items():
                state(kind, subject, self._reader_for(kind)())
        elif self.take("Annotations:"):
            for _ in self._items():
                state("AnnotationAssertion", self.name(), subject, self.value())
        elif frame == "Class" and self.take("SuperClassOf:"):
            for _ in self._items():
                state("SubClassOf", self.description(), subject)
        elif frame == "Class" and self.take("DisjointUnionOf:"):
            self._skip_annotations()
            state("DisjointUnion", subject, *self.separated(self.description))
        elif frame == "Class" and self.take("HasKey:"):
            self._key(subject)
        elif frame in ("ObjectProperty", "DataProperty") and self.take("Characteristics:"):
            for _ in self._items():
                if not self.word or not is_kind(self.word + frame) or self.word == "Sub":
                    raise self.expected('a characteristic such as "Functional"')
                state(self.advance() + frame, subject)
        elif frame == "ObjectProperty" and self.take("SubPropertyChain:"):
            for _ in self._items():
                chain = make("ObjectPropertyChain", *self.separated(self.role, "o"))
                state("SubObjectPropertyOf", chain, subject)
        elif frame == "Individual" and self.take("Types:"):
            for _ in self._items():
                state("ClassAssertion", self.description(), subject)
        elif frame == "Individual" and self.take("Facts:"):
            for _ in self._items():
                sign = "Negative" if self.take("not") else ""
                role, value = self.role(), self.value()
                sort = "Data" if value.is_literal else "Object"
                state(f"{sign}{sort}PropertyAssertion", role, subject, value)
        else:
            return False
        return True

    def _key(self, subject: OwlOperand) -> None:
        self._skip_annotations()
        keys = [self.role()]
        while self.take(",") or self.kind in ("iri", "name"):
            keys.append(self.role())
        data = [key for key in keys if self.has_frame(key, "DataProperty")]
        objects = [key for key in keys if not self.has_frame(key, "DataProperty")]
        make = self.builder.make
        self.builder.state("HasKey", subject, make("", *objects), make("", *data))

    def _rule(self) -> None:
        make = self.builder.make
        body = [] if self.word == "->" else list(self.separated(self._atom))
        self.expect("->")
        head = [] if self.kind in ("keyword", "end") else list(self.separated(self._atom))
        self.builder.state("DLSafeRule", make("Body", *body), make("Head", *head))

    def _atom(self) -> OwlOperand:
        make = self.builder.make
        if self.word.removesuffix(":") in ("SameAs", "DifferentFrom", "sameAs", "differentFrom"):
            kind = "SameIndividual" if "ame" in self.advance() else "DifferentIndividuals"
            return make(kind + "Atom", *self._arguments())
        if self.at_data_range():
            return make("DataRangeAtom", self.description("Data"), *self._arguments())
        predicate = self.role() if self.word == "inverse" else self.description()
        args = self._arguments()
        if isinstance(predicate, Const) and (
            predicate.text.startswith(_SWRL_BUILT_INS) or args[2:]
        ):
            return make("BuiltInAtom", predicate, *args)
        if len(args) == 1:
            return make("ClassAtom", predicate, *args)
        is_literal = isinstance(args[-1], Const) and args[-1].is_literal
        is_data = is_literal or self.has_frame(predicate, "DataProperty")
        return make("DataPropertyAtom" if is_data else "ObjectPropertyAtom", predicate, *args)

    def _arguments(self) -> list[OwlOperand]:
        def argument() -> OwlOperand:
            return self.builder.make("Variable", self.name()) if self.take("?") else self.value()

        self.expect("(")
        args = list(self.separated(argument))
        self.expect(")")
        return args
