"""SPARQL's tokens, and a cursor over them that reports errors by line and column."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from omqa import limits
from omqa.errors import OmqaError, ParseError
from omqa.interrupts import checkpoint
from omqa.syntax.text import clean_query, located, position, printable, syntax_error, too_deep

# Wider than the grammar beyond ASCII: its exact ranges take 30 ms to compile.
_START = r"[^\x00-\x40\x5b-\x60\x7b-\xbf\u2000-\u206f\u3000]"
_IN_VARIABLE = (
    r"[^\x00-\x2f\x3a-\x40\x5b-\x5e\x60\x7b-\xb6\u2000-\u200b\u200e-\u203e\u2041-\u206f\u3000]"
)
_IN_NAME = rf"(?:{_IN_VARIABLE}|-)"
_IN_LOCAL = rf"(?:{_IN_NAME}|:|%[0-9A-Fa-f]{{2}}|\\[_~.\-!$&'()*,;=/?#@%])"
_TOKEN = re.compile(
    rf"""(?P<space>[ \t\r\n\ufeff\xa0]+|\#[^\r\n]*)
    |(?P<iri><(?:[^<>"{{}}|^`\\\x00-\x20]|\\[uU])*>)
    |(?P<variable>[?$]{_IN_VARIABLE}+)
    |(?P<string>\"\"\"(?:"{{0,2}}(?:[^"\\]|\\.))*\"\"\"|'''(?:'{{0,2}}(?:[^'\\]|\\.))*'''
        |"(?:[^"\\\r\n]|\\.)*"|'(?:[^'\\\r\n]|\\.)*')
    |(?P<double>[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)[eE][+-]?[0-9]+)
    |(?P<decimal>[+-]?[0-9]*\.[0-9]+)
    |(?P<integer>[+-]?[0-9]+)
    |(?P<blank>_:{_IN_VARIABLE}(?:\.*{_IN_NAME})*)
    |(?P<name>(?:{_START}(?:\.*{_IN_NAME})*)?:(?:(?!-){_IN_LOCAL}(?:\.*{_IN_LOCAL})*)?)
    |(?P<language>@[A-Za-z]+(?:-[A-Za-z0-9]+)*)
    |(?P<word>[A-Za-z][A-Za-z0-9_]*)
    |(?P<mark>\^\^|&&|\|\||[<>!]=|[{{}}()\[\],;.=<>!+\-*/|^?~])""",
    re.VERBOSE | re.DOTALL,
)
NUMBERS = ("integer", "decimal", "double")


class Token(NamedTuple):
    kind: str
    """A keyword in upper case, a mark, or in lower case the sort of any other token."""
    text: str
    start: int


class Cursor:
    """The place in a query's text that its reader has reached."""

    def __init__(self, text: str):
        self.text = clean_query(text)
        self.depth = 0
        self.token = self.token_at(0)

    def token_at(self, offset: int) -> Token:
        while offset < len(self.text):
            found = _TOKEN.match(self.text, offset)
            if found is None:
                stray = Token("stray", self.text[offset], offset)
                if stray.text in "\"'":
                    raise self.error("this string is not closed", stray)
                raise self.error(f'unexpected character "{stray.text}"', stray)
            kind, text = found.lastgroup or "", found.group()
            if kind != "space":
                return Token(text.upper() if kind in ("word", "mark") else kind, text, offset)
            offset = found.end()
        return Token("end", "", offset)

    def at(self, *kinds: str) -> bool:
        return self.token.kind in kinds

    def advance(self) -> Token:
        checkpoint()
        passed = self.token
        self.token = self.token_at(passed.start + len(passed.text))
        return passed

    def accept(self, kind: str) -> bool:
        if found := self.token.kind == kind:
            self.advance()
        return found

    def expect(self, kind: str, what: str | None = None) -> Token:
        if self.token.kind != kind:
            raise self.expected(what or f'"{kind}"')
        return self.advance()

    def at_text(self, *texts: str) -> bool:
        return self.text.startswith(texts, self.token.start)

    def split_sign(self) -> None:
        """Take a number's sign for an operator, as in `?a -1`."""
        sign = self.token.text[0]
        self.token = Token(sign, sign, self.token.start)

    def expected(self, what: str, hint: str | None = None) -> OmqaError:
        found = "the end of the query" if self.at("end") else f'"{self.token.text[:40]}"'
        return self.error(f"expected {what}, found {found}", hint=hint)

    def error(
        self,
        message: str,
        token: Token | None = None,
        kind: type[OmqaError] = ParseError,
        hint: str | None = None,
    ) -> OmqaError:
        start = (token or self.token).start
        if kind is ParseError:
            return syntax_error(self.text, start, message, hint)
        return kind(located(printable(message, 300), *position(self.text, start)), hint=hint)

    def deepen(self) -> None:
        self.depth += 1
        if self.depth > limits.NESTING_DEPTH:
            raise too_deep("brackets and operators", position(self.text, self.token.start))

    @contextmanager
    def nested(self) -> Iterator[None]:
        """Count one more level of nesting until the block ends, which also undoes any `deepen`."""
        depth = self.depth
        self.deepen()
        yield
        self.depth = depth
