"""The grammar that DLGP documents, DLGP queries and rule queries share.

    statement := [label] (head [(":-" | "<-") conjunction] | "!" ":-" conjunction) "."
    conjunct  := name "(" term, … ")" | term operator term

Names are left as they were written: what they stand for depends on the caller.
"""

import re
from collections.abc import Mapping
from typing import Literal, NamedTuple

from omqa import limits
from omqa.core.namespaces import XSD, XSD_STRING
from omqa.core.terms import Const
from omqa.errors import LimitExceeded, NotSupported, OmqaError, ParseError, UnknownName
from omqa.interrupts import checkpoint
from omqa.syntax.iris import is_absolute, resolve
from omqa.syntax.text import (
    error_on_line,
    iri_fault,
    line_at,
    located,
    namespace,
    position,
    printable,
    unescape,
)


class Name(NamedTuple):
    kind: Literal["bare", "iri", "variable", "blank"]
    """An `iri` was in angle brackets or had a prefix, which is expanded. A variable had a `?`."""
    text: str
    offset: int


Word = Name | Const


class Conjunct(NamedTuple):
    predicate: Name | str
    """A name, or the operator of a comparison."""
    args: tuple[Word, ...]
    offset: int


# The letters of Turtle's names, less the spaces and quotes that it takes for letters.
_LETTER = (
    r"\w\u00b7\u0300-\u036f\u0370-\u167f\u1681-\u1fff\u200c\u200d\u203f\u2040"
    r"\u3040-\u30ff\ufb00-\ufdcf"
)
BARE = rf"[^\W\d][{_LETTER}-]*+"
_LOCAL_PART = rf"(?:[{_LETTER}-]++|:(?!-)|%[0-9A-Fa-f]{{2}}|\\[_~.!$&'()*,+;=/?\#@%-])"
_PREFIX = rf"(?:{BARE}(?>(?:\.[{_LETTER}-]++)*))?"
SPACE = r"(?>(?:[\s\u200b\ufeff]++|[%\#][^\n]*+)*)"

_SPACE = re.compile(SPACE)
_WORD = re.compile(
    rf"""(?P<prefixed>{_PREFIX}:(?!-)(?:{_LOCAL_PART}(?>(?:\.*+{_LOCAL_PART})*))?)
    | (?P<bare>{BARE}) | [?$](?P<variable>[{_LETTER}]++) | <(?P<iri>[^<>\n]*+)>
    | (?P<double>[+-]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)[eE][+-]?[0-9]++)
    | (?P<decimal>[+-]?[0-9]*+\.[0-9]++) | (?P<integer>[+-]?[0-9]++) | (?P<quote>["'])""",
    re.VERBOSE,
)
_STRINGS = {
    '"""': re.compile(r'"""((?>(?:[^"\\]++|\\.|"(?!""))*))"""', re.DOTALL),
    "'''": re.compile(r"'''((?>(?:[^'\\]++|\\.|'(?!''))*))'''", re.DOTALL),
    '"': re.compile(r'"((?>(?:[^"\\\n]++|\\.)*))"'),
    "'": re.compile(r"'((?>(?:[^'\\\n]++|\\.|'')*))'"),
}
_LANGUAGE = re.compile(r"@[A-Za-z]++(?>(?:-[A-Za-z0-9]++)*)")
_OPERATOR = re.compile(r"<=|>=|!=|<>|==|[=<>\u2260\u2264\u2265]")
_OPERATORS = {"<>": "!=", "==": "=", "\u2260": "!=", "\u2264": "<=", "\u2265": ">="}
_DIRECTIVE = re.compile(r"@([A-Za-z]++)|(?i:(prefix|base))(?=\s++[^\s(=])")
_PREFIX_NAME = re.compile(rf"({_PREFIX}):")
_LABEL = re.compile(r"\[[^\]\n]*+\]")
_SECTIONS = ("facts", "rules", "constraints", "queries")
_FOUND = re.compile(r"\w+|.", re.DOTALL)


class Unfinished(Exception):
    """The text ends inside a statement, and more of it is to come."""


class Parser:
    """Reads from `text` at `offset`, which always rests on something other than space."""

    def __init__(self, text: str, known_prefixes: Mapping[str, str], base: str | None = None):
        self.text = text
        self.offset = 0
        self.lines_before = 0
        self.is_whole = True
        self.known_prefixes = known_prefixes
        self.prefixes: dict[str, str] = {}
        self.base = base
        self.top: str | None = None
        self.unique_names = False
        self.move_to(0)

    def move_to(self, offset: int) -> None:
        space = _SPACE.match(self.text, offset)
        self.offset = space.end() if space else offset

    def at_end(self) -> bool:
        return self.offset >= len(self.text)

    def take(self, *symbols: str) -> bool:
        for symbol in symbols:
            if self.text.startswith(symbol, self.offset):
                self.move_to(self.offset + len(symbol))
                return True
        return False

    def take_arrow(self) -> bool:
        return self.take(":-", "<-", "\u2190")

    def take_label(self) -> None:
        self._take(_LABEL)

    def _take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        if match := pattern.match(self.text, self.offset):
            self.move_to(match.end())
        return match

    def place(self, message: str, offset: int) -> str:
        line, column = position(self.text, offset)
        return located(message, line + self.lines_before, column)

    def error(self, message: str, offset: int, hint: str | None = None) -> ParseError:
        line, column = position(self.text, offset)
        content = line_at(self.text, offset)
        return error_on_line(message, line + self.lines_before, column, content, hint)

    def expected(self, what: str, hint: str | None = None) -> ParseError | Unfinished:
        if found := _FOUND.match(self.text, self.offset):
            message = f'expected {what} but found "{printable(found[0], 40)}"'
            return self.error(message, self.offset, hint)
        if not self.is_whole:
            return Unfinished()
        return self.error(f"expected {what} but the text ends", len(self.text.rstrip()), hint)

    def unknown_prefix(self, prefix: str, offset: int) -> OmqaError:
        return UnknownName(
            self.place(f'unknown prefix "{printable(prefix)}:"', offset),
            hint="Declare it with PREFIX before the query, or with omqa_prefix.",
        )

    def directive(self) -> bool:
        """Read one directive or section mark, if one comes next."""
        start = self.offset
        if not (match := self._take(_DIRECTIVE)):
            return False
        keyword = (match[1] or match[2]).lower()
        if keyword == "prefix":
            if not (prefix := self._take(_PREFIX_NAME)):
                raise self.expected('a prefix such as "ex:"')
            self.prefixes[prefix[1]] = self._bracketed_iri()
        elif keyword == "base":
            self.base = self._bracketed_iri()
        elif keyword == "top":
            self.top = self.absolute(self.name("a predicate").text)
        elif keyword == "una":
            self.unique_names = True
        elif keyword not in _SECTIONS:
            raise self.error(f'unknown directive "@{keyword}"', start)
        if self.at_end() and not self.is_whole:
            raise Unfinished
        self.take(".")
        return True

    def _bracketed_iri(self) -> str:
        if not self.text.startswith("<", self.offset):
            raise self.expected("an IRI in angle brackets")
        return namespace(self.name("an IRI").text)

    def absolute(self, name: str) -> str:
        """The name under the base. DLGP appends to a base that ends like a namespace."""
        if self.base is None or is_absolute(name):
            return name
        if self.base.endswith(("#", "/", ":")) and not name.startswith(("#", "/", ".")):
            return self.base + name
        return resolve(self.base, name)

    def name(self, what: str) -> Name:
        start = self.offset
        word = None if self.text.startswith(("'", '"'), start) else self.word(what)
        if not isinstance(word, Name) or word.kind not in ("bare", "iri"):
            self.offset = start
            raise self.expected(what)
        return word

    def word(self, what: str = "a term") -> Word:
        start = self.offset
        if not (match := _WORD.match(self.text, start)):
            raise self.expected(what)
        kind = str(match.lastgroup)
        if kind == "quote":
            return self._literal()
        text = match[kind]
        self.move_to(match.end())
        if kind == "bare":
            if text in ("true", "false") and not self.text.startswith("(", self.offset):
                return Const(text, XSD + "boolean")
            return Name("bare", text, start)
        if kind == "variable":
            return Name("variable", text, start)
        if kind == "iri":
            text = self._unescape(text, start)
            if fault := iri_fault(text):
                raise self.error(fault, start)
            return Name("iri", self.absolute(text), start)
        if kind != "prefixed":
            return Const(text, XSD + kind)
        prefix, _, local = text.partition(":")
        if prefix == "_":
            return Name("blank", local, start)
        start_of_iri = self.prefixes.get(prefix, self.known_prefixes.get(prefix))
        if start_of_iri is None:
            raise self.unknown_prefix(prefix, start)
        return Name("iri", start_of_iri + local.replace("\\", ""), start)

    def _literal(self) -> Const:
        start = self.offset
        quote = self.text[start : start + 3]
        # As in SQL, '''s' is an apostrophe and an s, unless it closes as a long string.
        match = _STRINGS[quote].match(self.text, start) if quote in _STRINGS else None
        if not match and quote in ('"""', "'''") and not self.is_whole:
            raise Unfinished
        if not match and quote != '"""':
            quote = quote[0]
            match = _STRINGS[quote].match(self.text, start)
        if not match:
            raise self.error("the string is not closed", start)
        raw = match[1]
        if quote == "'":
            raw = re.sub(r"(\\.)|'(')", r"\1\2", raw)
        text = self._unescape(raw, start)
        language = _LANGUAGE.match(self.text, match.end())
        self.move_to((language or match).end())
        if language:
            return Const(text, language[0].lower())
        if not self.take("^^"):
            return Const(text, XSD_STRING)
        datatype = self.name("a datatype")
        tag = self.absolute(datatype.text)
        if not is_absolute(tag):
            hint = "Write it as in xsd:integer."
            raise self.error("a datatype needs an absolute IRI", datatype.offset, hint)
        return Const(text, tag)

    def _unescape(self, text: str, offset: int) -> str:
        try:
            return unescape(text)
        except ValueError as error:
            raise self.error(str(error), offset) from None

    def arguments(self) -> tuple[Word, ...]:
        """What follows an opening parenthesis."""
        words: list[Word] = []
        while not self.take(")"):
            if words and not self.take(","):
                raise self.expected('"," or ")"')
            words.append(self.word())
            checkpoint()
        return tuple(words)

    def conjunct(self) -> Conjunct:
        start = self.offset
        first = self.word("an atom")
        if self.take("("):
            return self._atom(first, start)
        if operator := self._take(_OPERATOR):
            return Conjunct(_OPERATORS.get(operator[0], operator[0]), (first, self.word()), start)
        if isinstance(first, Name) and first.text.lower() == "not" and not self.at_end():
            raise NotSupported(
                self.place("rules have no negation", start),
                hint="SPARQL has FILTER NOT EXISTS and MINUS.",
            )
        raise self.expected('"(" or a comparison')

    def _atom(self, predicate: Word, start: int) -> Conjunct:
        if not isinstance(predicate, Name) or predicate.kind not in ("bare", "iri"):
            hint = "SPARQL can ask with a variable for a class or property."
            raise self.error("a predicate must be a name", start, hint)
        args = self.arguments()
        if not args:
            raise NotSupported(self.place("a predicate needs at least one argument", start))
        if len(args) > limits.PREDICATE_ARITY:
            message = f"a predicate has more than the limit of {limits.PREDICATE_ARITY} arguments"
            raise LimitExceeded(self.place(message, start))
        return Conjunct(predicate, args, start)

    def conjunction(self) -> list[Conjunct]:
        conjuncts = [self.conjunct()]
        while self.take(",", "\u2227"):
            conjuncts.append(self.conjunct())
        return conjuncts

    def body(self) -> list[Conjunct]:
        """What follows an arrow. It may be empty."""
        is_empty = self.text.startswith(".", self.offset)
        return [] if is_empty else self.within_limit(self.conjunction())

    def within_limit(self, conjuncts: list[Conjunct]) -> list[Conjunct]:
        if len(conjuncts) > limits.RULE_ATOMS:
            message = f"a rule has more than the limit of {limits.RULE_ATOMS} atoms"
            raise LimitExceeded(self.place(message, conjuncts[limits.RULE_ATOMS].offset))
        return conjuncts
