"""The target of a mapping: Turtle in which `{column}` stands for a value, as in Ontop."""

import re
from collections import ChainMap
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from omqa.core.atoms import Predicate
from omqa.core.namespaces import RDF_TYPE, RDFS, XSD, XSD_STRING
from omqa.core.terms import BLANK, IRI, Const, iri
from omqa.errors import BadValue, Message, NotSupported, OmqaError, UnknownName
from omqa.interrupts import checkpoint
from omqa.syntax.mappings import model
from omqa.syntax.mappings.model import Pattern, TermMap
from omqa.syntax.text import iri_fault, located, position, printable, syntax_error, unescape

_HOLE = r"\{(?:\"[^\"\n]*+\"|[^{}\s\"][^{}\n]*+)\}"
_NAME_PART = rf"(?:{_HOLE}|\\.|[^\s{{}}<>\"',;.^\[\]\u2018-\u201f]|[.,;](?=[\w{{/%=-])(?![\w-]*:))"
_TOKEN = re.compile(
    rf"""(?P<space>\s++|\#[^\n]*+)
    | <(?P<iri>(?>(?:{_HOLE}|[^<>\n])*))>
    | (?P<string>"(?>(?:\\.|{_HOLE}|[^"\\\n])*)"|'(?:\\.|[^'\\\n])*')
    | (?P<column>{_HOLE})(?=$|[\s.,;@^}}])
    | (?P<number>[+-]?[0-9]*\.?[0-9]++(?:[eE][+-]?[0-9]++)?)(?![\w:])
    | (?P<name>[\w.-]*+:{_NAME_PART}*)
    | (?P<word>[^\W\d][\w-]*+)
    | @(?P<language>[\w-]++|{_HOLE})
    | (?P<mark>\^\^|[.,;{{}}])""",
    re.VERBOSE,
)
GRAPHS_MERGED = Message("notice", "the named graphs of the mappings were merged into one")


@dataclass
class Names:
    """What the names of a mapping document stand for, and what reading it found."""

    known: Mapping[str, str]
    base: str = ""
    scope: str = ""
    """Keeps its blank nodes apart from those of other documents."""
    find: Callable[[str, int], Predicate | None] = lambda name, arity: None
    """The predicate that the knowledge base has under a bare name."""
    declared: dict[str, str] = field(default_factory=dict)
    messages: list[Message] = field(default_factory=list)


class _TargetToken(NamedTuple):
    kind: str
    text: str
    offset: int


def read_target(
    text: str, names: Names, spans: Sequence[tuple[int, int]] | None = None
) -> tuple[Pattern, ...]:
    """The triple templates in `text`, or in those parts of it.

    >>> (pattern,) = read_target("ex:p/{id} ex:age {age} .", Names({"ex": "http://e/"}))
    >>> pattern.predicate.name, pattern.terms[0].parts
    ('http://e/age', ('http://e/p/', ''))
    """
    return tuple(_TargetParser(text, names, spans or [(0, len(text))]).statements())


def read_predicate(text: str, names: Names) -> Callable[[int], Predicate] | None:
    """For a target that is just one name: the predicate, given the number of columns."""
    parser = _TargetParser(text, names, [(0, len(text))])
    token = parser.take()
    if token.kind not in ("word", "name", "iri") or parser.next.kind != "end" or "{" in token.text:
        return None
    parser.term(token)
    return lambda arity: Predicate(parser.term(token, arity).parts[0], arity)


class _TargetParser:
    def __init__(self, text: str, names: Names, spans: Sequence[tuple[int, int]]):
        self._text = text
        self._names = names
        self._tokens = self._scan(spans)
        self.next = next(self._tokens)

    def _scan(self, spans: Sequence[tuple[int, int]]) -> Iterator[_TargetToken]:
        for at, end in spans:
            while at < end:
                checkpoint()
                if not (found := _TOKEN.match(self._text, at, end)) or not found.lastgroup:
                    raise syntax_error(self._text, at, f'unexpected "{self._text[at]}" in a target')
                if found.lastgroup != "space":
                    yield _TargetToken(found.lastgroup, found[found.lastgroup], at)
                at = found.end()
        while True:
            yield _TargetToken("end", "", spans[-1][1])

    def take(self) -> _TargetToken:
        taken, self.next = self.next, next(self._tokens)
        return taken

    def _skip(self, mark: str) -> bool:
        return self.next[:2] == ("mark", mark) and bool(self.take())

    def _expected(self, what: str, token: _TargetToken) -> OmqaError:
        found = f'"{printable(token.text)}"' if token.text else "the end of the target"
        return syntax_error(self._text, token.offset, f"expected {what}, but found {found}")

    def _at(self, token: _TargetToken, message: str) -> str:
        return located(message, *position(self._text, token.offset))

    def statements(self) -> Iterator[Pattern]:
        while True:
            if self.next.kind == "word" and self.next.text.upper() == "GRAPH":
                yield from self._graph()
            else:
                yield from self._statement()
            if self.next.kind == "end":
                return

    def _graph(self) -> Iterator[Pattern]:
        self.take()
        self.term(self.take())
        self._names.messages.append(GRAPHS_MERGED)
        if not self._skip("{"):
            raise self._expected('"{"', self.next)
        while not self._skip("}"):
            yield from self._statement()
        self._skip(".")

    def _statement(self) -> Iterator[Pattern]:
        subject = self.term(self.take())
        while True:
            token = self.take()
            verb = (
                model.constant(iri(RDF_TYPE)) if token[:2] == ("word", "a") else self.term(token, 2)
            )
            if verb.tag != IRI:
                raise self._expected("the IRI of a property", token)
            arity = 1 if verb.parts == (RDF_TYPE,) else None
            yield model.triple(subject, verb, self.term(self.take(), arity))
            while self._skip(","):
                yield model.triple(subject, verb, self.term(self.take(), arity))
            is_continued = self._skip(";")
            if self._skip(".") or self.next.kind == "end" or self.next[:2] == ("mark", "}"):
                return
            if not is_continued:
                raise self._expected('",", ";" or "."', self.next)

    def term(self, token: _TargetToken, arity: int | None = None) -> TermMap:
        """With an arity, a bare word names a predicate."""
        kind, text, _ = token
        if kind == "column":
            return model.column(text[1:-1], self._tag())
        if kind == "string":
            return self._template(token, text[1:-1], self._tag() or XSD_STRING)
        if kind == "number":
            datatype = "double" if "e" in text.lower() else "decimal" if "." in text else "integer"
            return model.constant(Const(text, XSD + datatype))
        if kind == "word" and arity is None and text in ("true", "false"):
            return model.constant(Const(text, XSD + "boolean"))
        if kind == "word":
            known = self._names.find(text, arity) if arity else None
            return model.constant(iri(known.name if known else text))
        if kind == "iri":
            return self._template(token, text, IRI)
        if kind != "name":
            raise self._expected("a term", token)
        prefix, _, local = text.partition(":")
        if prefix == "_":
            return model.with_scope(self._template(token, local, BLANK), self._names.scope)
        namespace = ChainMap(self._names.declared, dict(self._names.known)).get(prefix)
        if namespace is None and not local.startswith("//"):
            hint = "Declare it in the document, or with omqa_prefix."
            raise UnknownName(self._at(token, f'unknown prefix "{printable(prefix)}:"'), hint=hint)
        local = re.sub(r"\\([^{}\\])", r"\1", local)
        return self._template(token, text if namespace is None else namespace + local, IRI)

    def _template(self, token: _TargetToken, text: str, tag: str) -> TermMap:
        try:
            if token.kind == "string":
                # Braces stay escaped for the template to see.
                text = re.sub(r"\\(u.{4}|U.{8}|.)", _unescaped, text)
            parts, columns = model.split_template(text)
        except (ValueError, BadValue) as error:
            raise syntax_error(self._text, token.offset, str(error)) from None
        if tag == IRI and (fault := iri_fault("".join(parts))):
            raise syntax_error(self._text, token.offset, fault)
        if parts == ["", ""]:
            return model.column(columns[0], tag, self._names.base)
        return model.template(parts, columns, tag, self._names.base)

    def _tag(self) -> str | None:
        if self.next.kind == "language":
            token = self.take()
            if token.text.startswith("{"):
                hint = "Write one mapping for each language, with a WHERE clause."
                raise NotSupported(
                    self._at(token, "a language cannot come from a column"), hint=hint
                )
            return model.language_tag(token.text)
        if not self._skip("^^"):
            return None
        token = self.take()
        datatype = self.term(token) if token.kind in ("iri", "name") else None
        if not datatype or datatype.columns or datatype.tag != IRI:
            raise self._expected("the IRI of a datatype", token)
        return XSD_STRING if datatype.parts[0] == RDFS + "Literal" else datatype.parts[0]


def _unescaped(escape: re.Match[str]) -> str:
    character = escape[1] if escape[1] in "{}" else unescape(escape[0])
    return "\\" + character if character in "{}\\" else character
