"""The functional-style syntax of OWL 2, streamed. Axioms may also stand outside an Ontology."""

import re
from collections.abc import Iterator

from omqa import limits
from omqa.core.owl import OwlOperand
from omqa.core.terms import IRI, Const
from omqa.interrupts import checkpoint
from omqa.syntax.document import Document
from omqa.syntax.facts import Batch
from omqa.syntax.owl.structure import Builder, Invalid, is_kind
from omqa.syntax.text import place_after, printable, token_too_long, too_deep

NAME = r"""(?>(?:[^\s()<>"'=^@\#\\\u2018-\u201f]|\\.|(?<=[\w:])[\#'])+)"""
STRING = r'"(?P<text>(?>(?:[^"\\]++|\\.)*))"'

_TOKEN = re.compile(
    rf"""(?>(?:\s++|\#[^\n]*+)*)(?P<token>
      Prefix\s*+\(\s*+(?P<prefix>[^\s:()]*+):\s*+=\s*+<(?P<namespace>[^<>\n]*+)>\s*+\)
    | (?P<kind>[A-Z][A-Za-z]*+|)\s*+\( | (?P<close>\)) | <(?P<iri>[^<>\n]*+)>
    | {STRING}(?:\s*+@(?P<language>[\w-]++)
        | \s*+\^\^\s*+(?:<(?P<type_iri>[^<>\n]*+)>|(?P<type_name>{NAME})))?
    | (?P<name>{NAME}) | (?P<other>.) | \Z)""",
    re.VERBOSE | re.DOTALL,
)
# A token that ends this near to the end of what was read may go on after it.
_MARGIN = 4096


def read_functional(document: Document) -> Iterator[Batch]:
    return _FunctionalReader(document).batches()


def unquoted(text: str) -> str:
    """OWL escapes only the quote and the backslash."""
    return re.sub(r'\\(["\\])', r"\1", text) if "\\" in text else text


class _FunctionalReader:
    def __init__(self, document: Document):
        self.document = document
        self.builder = Builder(document)
        self.open: list[tuple[str, list[OwlOperand]]] = []
        self.header: list[Const] | None = None
        """The ontology's IRI and version, while they may still come."""
        self.text = ""
        self.start = (1, 1)

    def batches(self) -> Iterator[Batch]:
        unread = 0
        for chunk in self.document.source.chunks:
            self.text += chunk.decode()
            # A token that spans chunks is scanned afresh, so wait until the text has doubled.
            if len(self.text) > min(2 * unread, limits.TOKEN_BYTES):
                self._read(is_last=False)
                unread = len(self.text)
            if len(self.text) > limits.TOKEN_BYTES:
                raise token_too_long(self.start)
            yield self.builder.take_batch()
        self._read(is_last=True)
        if self.open:
            message = f'the text ends before the ")" of {self.open[-1][0]}'
            raise self.document.source.error(message, *self.start)
        yield self.builder.finish()

    def _place(self, offset: int) -> tuple[int, int]:
        return place_after(self.start, self.text, offset)

    def _read(self, is_last: bool) -> None:
        offset = 0
        while token := _TOKEN.match(self.text, offset):
            if not is_last and (token.end() > len(self.text) - _MARGIN or token["other"] == '"'):
                break
            offset = token.end()
            if not token["token"]:
                break
            try:
                self._take(token)
            except Invalid as error:
                place = self._place(token.start("token"))
                raise self.document.source.error(str(error), *place) from None
        self.start, self.text = self._place(offset), self.text[offset:]

    def _take(self, token: re.Match[str]) -> None:
        builder = self.builder
        if (name := token["name"]) is not None:
            is_number = name.isascii() and name.isdigit() and len(name) < 19
            self._operand(int(name) if is_number else builder.prefixed(name.replace("\\", "")))
        elif token["iri"] is not None:
            self._operand(builder.iri(token["iri"]))
        elif token["kind"] is not None:
            self._begin(token["kind"], token.start("token"))
        elif token["close"]:
            self._end()
        elif token["text"] is not None:
            datatype = None
            if token["type_iri"] is not None:
                datatype = builder.iri(token["type_iri"])
            elif token["type_name"]:
                datatype = builder.prefixed(token["type_name"])
            language = token["language"] or ""
            self._operand(builder.literal(unquoted(token["text"]), language, datatype))
        elif token["prefix"] is not None:
            builder.declare_prefix(token["prefix"], token["namespace"])
        elif token["other"] == '"':
            raise Invalid("the string is not closed")
        else:
            raise Invalid(f'unexpected "{printable(token["other"])}"')

    def _begin(self, kind: str, offset: int) -> None:
        checkpoint()
        self._close_header()
        if kind == "Ontology" and not self.open:
            self.header = []
        elif kind == "Prefix":
            raise Invalid("expected a declaration such as Prefix(ex:=<http://example.org/>)")
        elif not is_kind(kind):
            raise Invalid(f'unknown keyword "{printable(kind)}"')
        if len(self.open) >= limits.NESTING_DEPTH:
            raise too_deep("brackets", self._place(offset))
        self.open.append((kind, []))

    def _end(self) -> None:
        self._close_header()
        if not self.open:
            raise Invalid('unexpected ")"')
        kind, operands = self.open.pop()
        if kind != "Ontology":
            self._operand(self.builder.make(kind, *operands))

    def _close_header(self) -> None:
        if self.header:
            self.builder.name_ontology(*self.header)
        self.header = None

    def _operand(self, operand: OwlOperand) -> None:
        header = self.header
        if header is not None and len(header) < 2 and isinstance(operand, Const):
            if operand.tag != IRI:
                raise Invalid("an ontology is named by an IRI")
            header.append(operand)
        elif self.open and self.open[-1][0] != "Ontology":
            self.open[-1][1].append(operand)
        else:
            self.builder.add(operand)
