"""The lines of an OBO file, grouped into its header and stanzas."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from omqa.interrupts import checkpoint
from omqa.syntax.text import syntax_error

_QUOTED = r'"(?>(?:[^"\\]++|\\.)*)"'
_LINE = re.compile(r"[ \t]*+((?>(?:[^\\\n]++|\\.?)*))\n?", re.DOTALL)
_HEADING = re.compile(r"\[([^\]]*+)\]\s*+(?:!.*)?")
_TAG = re.compile(r"([^\s:]++)[ \t]*+:")
# A comment starts at a "!" that follows a space, or that ends a name, outside quotes.
_BEFORE_COMMENT = re.compile(rf'(?>(?:[^!"\\]++|{_QUOTED}|\\.?|"|(?<=\w)!(?!\s))*)', re.DOTALL)
# Most lines have no quote, escape or qualifier.
_PLAIN_CLAUSE = re.compile(r'([^\s:]++):([^!"\\}]*+)(?:(?<=\s)!.*)?')
_PAIR = rf'\s*+([^\s=,{{}}]++)\s*+=\s*+({_QUOTED}|[^\s,"{{}}]++)\s*+'
_QUALIFIERS = re.compile(rf"\{{(?>(?:{_PAIR},?)+)\}}\Z", re.DOTALL)
_WORD = re.compile(rf"{_QUOTED}|(?>(?:[^\s\\]++|\\.?)+)", re.DOTALL)
_ESCAPES = {"n": "\n", "t": "\t", "W": " ", "\n": ""}
_START_WITH_QUOTE = ("def", "synonym")


class Clause(NamedTuple):
    tag: str
    text: str
    """The whole value, without its qualifiers and comment."""
    words: list[str]
    """A string in quotes is one word."""
    has_quotes: bool
    qualifiers: dict[str, str]
    offset: int


class Stanza(NamedTuple):
    kind: str | None
    """None for the header."""
    clauses: list[Clause]
    offset: int

    def first(self, tag: str) -> str | None:
        return next((clause.text for clause in self.clauses if clause.tag == tag), None)


def stanzas(text: str, only: str | None = None) -> Iterator[Stanza]:
    """The header and every stanza, or only the stanzas of one kind."""
    stanza = Stanza(None, [], 0)
    # Those of one kind mostly stand together, and the lines before them need no look.
    first = re.search(rf"\[\s*{only}", text) if only else None
    for line in _LINE.finditer(text, _line_start(text, first.start()) if first else 0):
        checkpoint()
        content = line[1].strip()
        if not content or content.startswith("!"):
            continue
        if content[0] == "[" and (heading := _HEADING.fullmatch(content)):
            if only in (None, stanza.kind):
                yield stanza
            stanza = Stanza(heading[1].strip(), [], line.start(1))
        elif only in (None, stanza.kind):
            stanza.clauses.append(_clause(text, content, line.start(1)))
    if only in (None, stanza.kind):
        yield stanza


def _line_start(text: str, offset: int) -> int:
    """Of the line at this offset, or of an earlier one that it may continue."""
    start = text.rfind("\n", 0, offset) + 1
    while text.endswith("\\\n", 0, start):
        start = text.rfind("\n", 0, start - 1) + 1
    return start


def _clause(text: str, content: str, offset: int) -> Clause:
    if (plain := _PLAIN_CLAUSE.fullmatch(content)) and plain[1] not in _START_WITH_QUOTE:
        return Clause(plain[1], value := plain[2].strip(), value.split(), False, {}, offset)
    if not (tag := _TAG.match(content)):
        raise syntax_error(text, offset, 'expected "tag: value", or a heading such as [Term]')
    uncommented = _BEFORE_COMMENT.match(content, tag.end())
    value = uncommented[0].strip() if uncommented else ""
    if tag[1] in _START_WITH_QUOTE and not re.match(_QUOTED, value, re.DOTALL):
        raise syntax_error(text, offset + tag.end() + 1, "expected a string in double quotes")
    qualifiers = {}
    if value.endswith("}"):
        # A qualifier's text may hold braces too.
        starts = [match.start() for match in re.finditer(r"(?<!\\)\{", value)][-8:]
        if found := next(filter(None, (_QUALIFIERS.match(value, at) for at in starts)), None):
            qualifiers = {key: _plain(word) for key, word in re.findall(_PAIR, found[0], re.DOTALL)}
            value = value[: found.start()].rstrip()
    words = list(map(_plain, _WORD.findall(value)))
    return Clause(tag[1], _unescaped(value), words, '"' in value, qualifiers, offset)


def _plain(word: str) -> str:
    return _unescaped(word[1:-1] if len(word) > 1 and word[0] == word[-1] == '"' else word)


def _unescaped(text: str) -> str:
    if "\\" not in text:
        return text
    return re.sub(r"(?s)\\(.)", lambda escape: _ESCAPES.get(escape[1], escape[1]), text)
