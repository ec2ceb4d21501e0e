"""Ontop's .obda files: prefixes, and mappings with a target of triple templates and a source."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from omqa.interrupts import checkpoint
from omqa.syntax.mappings.model import Mapping
from omqa.syntax.mappings.targets import Names, read_target
from omqa.syntax.text import iri_fault, printable, syntax_error

_SECTION = re.compile(r"\[(\w+Declaration)\]\s*(@collection\s*\[\[)?\s*")
_PREFIX = re.compile(r"([^\s:]*):\s*<?([^\s<>]*)>?")
_FIELD = re.compile(r"(mappingId|target|source)(?:\s+|$)")
_FIELDS = ("mappingId", "target", "source")


class Line(NamedTuple):
    offset: int
    content: str


@dataclass
class _ObdaEntry:
    offset: int
    fields: dict[str, list[Line]] = field(default_factory=dict)


def read_obda(text: str, names: Names) -> list[Mapping]:
    """The document's prefixes are added to `names.declared`."""
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    entries: list[_ObdaEntry] = []
    section = opened = last_field = None
    for offset, content in _lines(text):
        line = content.strip()
        if header := _SECTION.fullmatch(line):
            section, last_field = header[1], None
            opened = offset if header[2] else opened
        elif line == "]]":
            section = opened = None
        elif section == "MappingDeclaration":
            last_field = _add_line(text, Line(offset, content), entries, last_field)
        elif not line or line[0] in ";#" or section not in (None, "PrefixDeclaration"):
            continue
        elif section and (prefix := _PREFIX.fullmatch(line)) and not iri_fault(prefix[2]):
            names.declared[prefix[1]] = prefix[2]
        else:
            wanted = (
                "a prefix and its IRI" if section else "[MappingDeclaration] or another section"
            )
            raise syntax_error(text, offset, f"expected {wanted}")
    if opened is not None:
        raise syntax_error(text, opened, 'the list of mappings is not closed with "]]"')
    return [_mapping(text, entry, names) for entry in entries]


def _lines(text: str) -> Iterator[Line]:
    offset = 0
    for content in text.split("\n"):
        checkpoint()
        yield Line(offset, content)
        offset += len(content) + 1


def _add_line(
    text: str, line: Line, entries: list[_ObdaEntry], last_field: str | None
) -> str | None:
    """The field that the line belongs to. One that starts none goes on with the last."""
    indent = len(line.content) - len(line.content.lstrip())
    if line.content.lstrip()[:1] == ";" and (not indent or last_field != "target"):
        return last_field
    start = _FIELD.match(line.content, indent)
    # A column may be called source or target, so an indented line may go on with that word.
    if start and (start[1] == "mappingId" or (entries and start[1] not in entries[-1].fields)):
        if start[1] == "mappingId":
            entries.append(_ObdaEntry(line.offset))
        rest = Line(line.offset + start.end(), line.content[start.end() :])
        entries[-1].fields[start[1]] = [rest]
        return start[1]
    if line.content[:1] == "#" or (not line.content.strip() and last_field != "source"):
        return last_field
    if last_field in (None, "mappingId") or (start and not indent):
        raise syntax_error(text, line.offset + indent, "expected mappingId, target or source")
    entries[-1].fields[last_field].append(line)
    return last_field


def _mapping(text: str, entry: _ObdaEntry, names: Names) -> Mapping:
    values = {k: "\n".join(c for _, c in lines).strip() for k, lines in entry.fields.items()}
    if missing := [name for name in _FIELDS if not values.get(name)]:
        shown = printable(values["mappingId"])
        raise syntax_error(text, entry.offset, f'the mapping "{shown}" has no {missing[0]}')
    spans = [(offset, offset + len(content)) for offset, content in entry.fields["target"]]
    return Mapping(values["mappingId"], values["source"], read_target(text, names, spans))
