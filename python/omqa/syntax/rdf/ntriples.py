"""A shortcut for N-Triples, the usual format of large files: it takes half of pyoxigraph's time.

It gives up at the first chunk that is not plainly right, so errors are always pyoxigraph's.
"""

import re
from collections.abc import Iterator
from itertools import chain

from omqa.core.namespaces import RDF_TYPE, XSD_STRING
from omqa.syntax.source import Source
from omqa.syntax.text import holds_only_iris

Grouped = dict[str, list[str]]

# The groups: subject, predicate, IRI object, literal as in a key, datatype, or else the whole line.
_LINE = re.compile(
    rf"""<([^>]*+)>\ <([^>]*+)>\ (?:<([^>]*+)>
      | ("[^"\\\n\r]*+"(?:@[a-z]++(?:-[a-z0-9]++)?)?)
        (?:(?<=")\^\^<(?:{re.escape(XSD_STRING)}|([a-z]++:[^>]*+))>)?)\ \.\n
    | ([^\n]*+\n)""",
    re.VERBOSE,
)
_LONGEST_LINE = 1 << 20


class PlainLines:
    """Takes whole lines from the start of a source, and leaves it the rest."""

    def __init__(self, source: Source):
        self._source = source
        self._chunks = source.chunks
        self._rest = b""
        self._lines = b""

    def __iter__(self) -> Iterator[tuple[Grouped, Grouped, str]]:
        """The members of each class, the pairs of each property, and the lines that are not plain.

        The caller may stop at any point. What it was given last then counts as not read.
        """
        for chunk in self._chunks:
            end = chunk.rfind(b"\n") + 1
            if not end:
                self._rest += chunk
                if len(self._rest) > _LONGEST_LINE:
                    return
                continue
            self._lines, self._rest = self._rest + chunk[:end], chunk[end:]
            rows = _LINE.findall(self._lines.decode())
            if (grouped := _grouped(rows)) is None:
                return
            yield grouped
            self._source.skipped_lines += len(rows)
            self._lines = b""

    def leave_rest(self) -> None:
        self._source.chunks = chain([self._lines + self._rest], self._chunks)


def _grouped(rows: list[tuple[str, ...]]) -> tuple[Grouped, Grouped, str] | None:
    subjects, predicates, iris, _, datatypes, others = zip(*rows, strict=True)
    other = "".join(others)
    names = "".join(subjects + iris + (*{*datatypes, *predicates},))
    if other.count("\n") > max(len(rows) // 2, 10) or not holds_only_iris(names):
        return None
    classes: Grouped = {}
    properties: Grouped = {}
    for subject, predicate, iri, literal, datatype, line in rows:
        if predicate == RDF_TYPE and not literal:
            classes.setdefault(iri, []).append(subject)
        elif not line:
            if (pairs := properties.get(predicate)) is None:
                pairs = properties[predicate] = []
            pairs += (subject, iri or literal + datatype)
    return classes, properties, other
