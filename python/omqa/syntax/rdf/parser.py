"""pyoxigraph's parsers, fed from a Source, with their failures turned into our errors."""

import re
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import chain
from typing import Any
from weakref import proxy

import pyoxigraph

from omqa.core.namespaces import XSD_STRING
from omqa.core.terms import BLANK, Const
from omqa.errors import NotSupported, OmqaError
from omqa.syntax.document import FindDocument
from omqa.syntax.facts import term_of
from omqa.syntax.source import Source
from omqa.syntax.text import (
    BAD_IRI_CHARACTER,
    holds_only_iris,
    iri_fault,
    located,
    printable,
    token_too_long,
    too_deep,
)

RDF_FORMATS = {
    "turtle": pyoxigraph.RdfFormat.TURTLE,
    "ntriples": pyoxigraph.RdfFormat.N_TRIPLES,
    "rdfxml": pyoxigraph.RdfFormat.RDF_XML,
    "jsonld": pyoxigraph.RdfFormat.JSON_LD,
    "trig": pyoxigraph.RdfFormat.TRIG,
    "nquads": pyoxigraph.RdfFormat.N_QUADS,
}
_PREFIX = re.compile(r"(?:[^\W\d_](?:[\w.-]*[\w-])?)?")
_PLACE = re.compile(r"^Parser error (?:at|between) line .*?: ")
# pyoxigraph builds a triple term whole and frees it by recursion. Some thousands would crash it.
_OPEN_TRIPLE_TERMS = 1000
_STRIDE_TRIPLES = 200
_LONG_TOKEN_BYTES = 1 << 17
# The RDF/XML parser does not say where it failed, so it has to be given one line at a time. That
# is slow. So much at the start goes in bulk, and is parsed again only after a failure.
_REPLAYED_BYTES = 1 << 24


class _Stream:
    """The file object that pyoxigraph reads."""

    def __init__(self, chunks: Iterator[bytes], parser: "RdfParser", *, by_line: bool = False):
        self._chunks = chunks
        self._chunk = b""
        self._offset = 0
        self._parser: RdfParser = proxy(parser)  # Or each parser would be a cycle.
        self._by_line = by_line
        self.given = bytearray() if parser.format == "rdfxml" and not by_line else None
        """What has been read, while it can still be parsed again."""
        self._progress = (0, 0)
        self._bytes_since = 0
        self._triple_terms = 0
        self._tail = b""
        self.line = 1
        self.column = 1
        self.failure: BaseException | None = None

    def read(self, size: int) -> bytes:
        try:
            return self._read(size)
        except BaseException as failure:
            # It may be a cancel, and has to come out of the parser as what it is.
            self.failure = failure
            raise

    def _read(self, size: int) -> bytes:
        if self.given is not None and len(self.given) > _REPLAYED_BYTES:
            self.line += self.given.count(b"\n") - self._tail.endswith(b"\n")
            self.given, self._by_line = None, True
        self.line += self._by_line and self._tail.endswith(b"\n")
        while self._offset >= len(self._chunk):
            if (chunk := next(self._chunks, None)) is None:
                self._tail = b""
                return b""
            self._chunk, self._offset = chunk, 0
        start, end = self._offset, self._offset + size
        if self._by_line:
            end = self._chunk.find(b"\n", start, end) + 1 or end
        self._offset = end
        piece = self._chunk[start:end]
        if self._by_line and self._tail.endswith(b"\n"):
            self.column = len(piece) - len(piece.lstrip(b" \t")) + 1
        if self.given is not None:
            self.given += piece
        self._watch(piece)
        self._tail = piece[-2:]
        return piece

    def _watch(self, piece: bytes) -> None:
        """Look at what has been read since the parser last gave a triple."""
        parser = self._parser
        if (progress := (parser.size, len(parser.iris))) != self._progress:
            self._progress, self._bytes_since, self._triple_terms = progress, 0, 0
        self._bytes_since += len(piece)
        if self._bytes_since > _LONG_TOKEN_BYTES:
            del parser.stride[1:]
        if b"(" in piece:
            self._triple_terms += (self._tail + piece).count(b"<<(")
            if self._triple_terms > _OPEN_TRIPLE_TERMS:
                raise too_deep("triple terms", parser.source.find("<<("), _OPEN_TRIPLE_TERMS)


class RdfParser:
    """Iterate over `quads` inside `failures()`, add their IRIs to `iris`, and call `check_iris`.

    It parses leniently, which is twice as fast and leaves a name without a base as it is written.
    """

    def __init__(
        self,
        source: Source,
        format: str,
        base: str | None,
        known: Mapping[str, str],
        find_document: FindDocument | None = None,
    ):
        self.source = source
        self.format = format
        self.iris: list[str] = []
        self.size = 0
        """The characters in the terms that were checked."""
        self.stride = [None] * _STRIDE_TRIPLES
        """As many triples as can be taken without a look at `size`. It shrinks to one, even in the
        middle of a loop over it, after a long token: that may be a prefix for all the rest."""
        self.skipped_key: str | None = None
        self._known: Mapping[str, str] = {}
        self._preamble = ""
        self._base = base
        self._find_document = find_document
        self._native: Any = None
        chunks = source.chunks
        if format == "rdfxml":
            from omqa.syntax.xml_guard import checked_xml

            chunks = checked_xml(source)
        elif format in ("turtle", "trig"):
            self._known = {
                prefix: namespace
                for prefix, namespace in known.items()
                if _PREFIX.fullmatch(prefix) and not iri_fault(namespace)
            }
            self._preamble = "".join(f"@prefix {p}: <{n}> . " for p, n in self._known.items())
            chunks = chain([self._preamble.encode()], chunks)
        self._stream = _Stream(chunks, self)
        with self.failures():
            self.quads = self._json_quads() if format == "jsonld" else self._parse(self._stream)

    def _parse(self, content: Any) -> Iterator[Any]:
        syntax = RDF_FORMATS[self.format]
        self._native = pyoxigraph.parse(content, syntax, base_iri=self._base, lenient=True)
        quads: Iterator[Any] = self._native
        return quads

    def _json_quads(self) -> Iterator[Any]:
        from omqa.syntax.rdf.json_pieces import JsonPieces

        for piece in JsonPieces(self.source, self._base, self._find_document):
            if len(piece) > 4 * _LONG_TOKEN_BYTES:
                del self.stride[1:]
            # A key that the context lacks stays as it is written, if it can be a name.
            for quad in self._parse(piece):
                if BAD_IRI_CHARACTER.search(quad.predicate.value):
                    self.skipped_key = quad.predicate.value
                else:
                    yield quad

    def prefixes(self) -> dict[str, str]:
        """Those that the document declared and that were not known."""
        declared = self._native.prefixes if self._native else {}
        return {p: n for p, n in declared.items() if self._known.get(p) != n}

    @contextmanager
    def failures(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            if self._stream.failure is not None:
                raise self._stream.failure from None
            if isinstance(error, SyntaxError):
                # An IRI that was never closed may be the first fault.
                self.check_iris()
                raise self._syntax_error(error) from None
            if isinstance(error, MemoryError) and "buffer" in str(error):
                raise token_too_long(self.source.find()) from None
            if isinstance(error, ValueError) or type(error).__name__ == "PanicException":
                message = f"invalid {self.format}: {error}"
                raise self.source.error(message, *self.source.find()) from None
            raise

    def _syntax_error(self, error: SyntaxError) -> OmqaError:
        message = _PLACE.sub("", error.msg)
        hint = None
        if self.format == "jsonld":
            # The place is in a piece, if it is given at all. The culprit is often the last word.
            return self.source.error(message, *self.source.find(*message.split()[-1:]))
        if re.search("prefix .* has not been declared", message):
            hint = "Declare it with @prefix, or with omqa_prefix."
        if (given := self._stream.given) is not None:
            self._stream = _Stream(iter([bytes(given)]), self, by_line=True)
            with suppress(SyntaxError):
                deque(self._parse(self._stream), maxlen=0)
        line, column = error.lineno or self._stream.line, error.offset or self._stream.column
        if line == 1:
            column = max(1, column - len(self._preamble))
        return self.source.error(message, line + self.source.skipped_lines, column, hint)

    def key(self, term: object) -> str:
        """The key of any term."""
        if isinstance(term, pyoxigraph.Literal):
            text = term.value
            self.size += len(text)
            if "\0" in text:
                place = self.source.find("\\u0000", "\\U00000000")
                message = located("a literal holds the NUL character", *place)
                raise NotSupported(message, hint="PostgreSQL cannot store it in text.")
            if language := term.language:
                direction = f"--{term.direction}" if term.direction else ""
                tag = f"@{language.lower()}{direction}"
                self.iris.append(tag)
            elif (tag := term.datatype.value) == XSD_STRING:
                return f'"{text}"'
            elif ":" not in tag or tag.startswith(("@", BLANK)):
                message = f"the datatype <{printable(tag)}> is not an absolute IRI"
                raise self.source.error(message, *self.source.find(f"<{tag}>", tag))
            else:
                self.iris.append(tag)
            return f'"{text}"{tag}'
        if isinstance(term, pyoxigraph.BlankNode):
            self.iris.append(label := term.value)
            return f'"{label}"{BLANK}'
        if isinstance(term, pyoxigraph.NamedNode):
            self.iris.append(term.value)
            return term.value
        place = self.source.find("<<", "{|", "~", '"Triple"')
        raise NotSupported(
            located("triple terms (RDF 1.2, RDF-star) are not supported", *place),
            hint="Describe a statement with rdf:subject, rdf:predicate and rdf:object.",
        )

    def check_iris(self) -> None:
        """Check the IRIs met since the last call, all at once."""
        joined = "".join(self.iris)
        if not holds_only_iris(joined):
            bad = next(text for text in self.iris if iri_fault(text))
            place = self.source.find(f"<{bad}", bad, re.split("[#/]", bad)[-1], "\\u0000")
            hint = "Write such a character with a percent sign, as in %20 for a space."
            raise self.source.error(str(iri_fault(bad)), *place, hint)
        self.size += len(joined) + len(self.iris)
        self.iris.clear()


def parse_triples(
    text: str, base: str | None = None, prefixes: Mapping[str, str] | None = None
) -> tuple[list[tuple[Const, Const, Const]], dict[str, str]]:
    """The triples of a small Turtle document as they stand, and the prefixes that it declares."""
    parser = RdfParser(Source(text), "turtle", base, prefixes or {})
    with parser.failures():
        triples = [
            (
                term_of(parser.key(quad.subject)),
                term_of(parser.key(quad.predicate)),
                term_of(parser.key(quad.object)),
            )
            for quad in parser.quads
        ]
    parser.check_iris()
    return triples, parser.prefixes()
