"""RDF terms on their way from the database, which gives them in N-Triples, into a document."""

import re
from collections.abc import Sequence
from itertools import chain
from urllib.parse import quote

from omqa.core.namespaces import XSD_STRING
from omqa.core.terms import BLANK, IRI, Const
from omqa.errors import NotSupported
from omqa.syntax.iris import resolve
from omqa.syntax.text import BAD_IRI_CHARACTER, unescape

EncodedRows = Sequence[Sequence[str]]
"""Rows of terms in N-Triples. In a solution, an unbound variable has None in place of a term."""

OTHER_FORMAT = "Ask for another format."

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_NOT_IN_LABEL = re.compile(r"\W", re.ASCII)
# Terms that every syntax takes as they are. Each ends in a NUL, which no stored text holds.
_PLAIN_TERMS = re.compile(
    r"""(?: <[a-z]++:[^\x00-\x20<>"^\\]*+>\0 | _:\w++\0
    | "(?:[^\0^]++ | \^\^<[a-z]++:)*+\0 )*+""",
    re.ASCII | re.VERBOSE,
)


def decode_term(term: str) -> Const:
    """Undo `str` of a constant.

    >>> decode_term('"chat"@fr')
    Const(text='chat', tag='@fr')
    """
    if term[0] == "<":
        return Const(term[1:-1], IRI)
    if term[0] == "_":
        return Const(term[2:], BLANK)
    text, _, suffix = term[1:].rpartition('"')
    return Const(unescape(text), suffix[3:-1] if suffix[:1] == "^" else suffix or XSD_STRING)


def writable_term(term: str) -> str:
    """The same term, fit for the RDF syntaxes. Any text of a mapped column can be an IRI or label.

    >>> writable_term("<http://e/a b>"), writable_term("_:a b")
    ('<http://e/a%20b>', '_:x-a-20-b')
    """
    if term[0] == "<" and BAD_IRI_CHARACTER.search(term, 1, len(term) - 1):
        return f"<{BAD_IRI_CHARACTER.sub(lambda bad: quote(bad[0]), term[1:-1])}>"
    if term[0] == "_" and (term == "_:" or _NOT_IN_LABEL.search(term, 2)):
        return "_:x-" + _NOT_IN_LABEL.sub(lambda bad: f"-{ord(bad[0]):x}-", term[2:])
    return term


def writable_triples(triples: EncodedRows, base: str | None) -> EncodedRows:
    """The triples with writable terms, whose IRIs are absolute if there is a base."""
    if _PLAIN_TERMS.fullmatch("\0".join(chain(*triples, [""]))):
        return triples
    return [[_resolved(writable_term(term), base) for term in triple] for triple in triples]


def _resolved(term: str, base: str | None) -> str:
    """The term with its IRI, or the IRI of its datatype, resolved."""
    if term[-1] != ">":
        return term
    start = term.rindex("<") + 1
    return f"{term[:start]}{resolve(base, term[start:-1])}>"


def xml_text(text: str) -> str:
    """Escape the content of an element. A parser would take a bare CR for a line end."""
    escaped = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return escaped.replace("\r", "&#13;")


def checked_xml(text: str) -> str:
    if forbidden := _NOT_XML.search(text):
        message = f"an answer holds the character U+{ord(forbidden[0]):04X}, which XML cannot carry"
        raise NotSupported(message, hint=OTHER_FORMAT)
    return text
