"""Mappings as documents state them, before the database has seen their sources."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from omqa.core.atoms import TRIPLE, Predicate
from omqa.core.namespaces import RDF_TYPE
from omqa.core.terms import BLANK, IRI, Const
from omqa.errors import AmbiguousName, BadValue, UnknownName

SCHEME = "^[A-Za-z][A-Za-z0-9+.-]*:"
# Subtags of five letters and more are well-formed in first place too, but none is registered.
_LANGUAGE = re.compile(r"([a-z]{2,3}|[ix](?=-))(-[a-z0-9]{1,8})*")
_TEMPLATE_TOKEN = re.compile(r"\\([{}\\])|([{}])|(.)", re.DOTALL)


class TermMap(NamedTuple):
    """Makes a term of a row: `parts`, with a column's value between each two."""

    parts: tuple[str, ...]
    columns: tuple[str, ...]
    tag: str | None
    """None stands for the datatype that is natural to the column."""
    escapes: bool = False
    """Whether values are percent-encoded, as in the template of an IRI."""
    base: str = ""
    """Goes before the text unless that is an absolute IRI."""


class Pattern(NamedTuple):
    """One fact for each row. The predicate is TRIPLE where the row names the class or property."""

    predicate: Predicate
    terms: tuple[TermMap, ...]


class ParentJoin(NamedTuple):
    """Facts whose last term comes from the matching rows of another source."""

    source: str
    is_table: bool
    joins: tuple[tuple[str, str], ...]
    """Pairs of a column of the mapping's own source and one of this source."""
    patterns: tuple[Pattern, ...]


class Mapping(NamedTuple):
    name: str
    source: str
    patterns: tuple[Pattern, ...]
    references: tuple[ParentJoin, ...] = ()
    is_table: bool = False
    """Whether the source is an R2RML table, whose unquoted column names fold as in SQL."""
    needs_unique_columns: bool = False


def constant(term: Const) -> TermMap:
    return TermMap((term.text,), (), term.tag)


def column(name: str, tag: str | None = None, base: str = "") -> TermMap:
    return TermMap(("", ""), (name,), tag, base=base if tag == IRI else "")


def template(parts: Sequence[str], columns: Sequence[str], tag: str, base: str = "") -> TermMap:
    """A template. The base is put in at once where the text before the first column decides."""
    if tag != IRI or re.match(SCHEME, parts[0]):
        base = ""
    elif not (re.match(r"$|[A-Za-z][A-Za-z0-9+.-]*$", parts[0]) and ":" in "".join(parts)):
        parts, base = [base + parts[0], *parts[1:]], ""
    return TermMap(tuple(parts), tuple(columns), tag, tag == IRI, base)


def triple(subject: TermMap, predicate: TermMap, object_: TermMap) -> Pattern:
    if not predicate.columns:
        if predicate.parts[0] != RDF_TYPE or object_.tag != IRI:
            return Pattern(Predicate(predicate.parts[0], 2), (subject, object_))
        if not object_.columns:
            return Pattern(Predicate(object_.parts[0], 1), (subject,))
    return Pattern(TRIPLE, (subject, predicate, object_))


def split_template(text: str) -> tuple[list[str], list[str]]:
    r"""The fixed parts and the column names of an R2RML template.

    >>> split_template(r"a\{{id}/{name}")
    (['a{', '/', ''], ['id', 'name'])
    """
    pieces = [""]
    for escaped, brace, plain in _TEMPLATE_TOKEN.findall(text):
        if not brace:
            pieces[-1] += escaped or plain
        elif brace == "{}"[1 - len(pieces) % 2]:
            pieces.append("")
        else:
            break
    else:
        if len(pieces) % 2 and all(pieces[1::2]):
            return pieces[::2], pieces[1::2]
    raise BadValue(
        f'the braces of the template "{text}" do not each enclose a column name',
        hint=r"Write a brace that is only text as \{ or \}.",
    )


def language_tag(language: str) -> str:
    if not _LANGUAGE.fullmatch(language.lower()):
        raise BadValue(
            f'"{language}" is not a language tag', hint='Tags look like "en" or "pt-BR".'
        )
    return "@" + language.lower()


def find_column(name: str, columns: Sequence[str], is_table: bool = False) -> int:
    """The position of the column that a term map names.

    >>> find_column("Name", ["id", "name"]), find_column('"a""b"', ['a"b'])
    (1, 0)
    """
    name = name.strip()
    if len(name) > 1 and name[0] == name[-1] == '"':
        candidates = [unquoted(name)]
    elif is_table:
        candidates = [_folded(name)]
    else:
        unqualified = name.rpartition(".")[2]
        alike = [column for column in columns if column.lower() == unqualified.lower()]
        candidates = [name, _folded(name), unqualified, *(alike if len(alike) == 1 else [])]
    for candidate in map(_cut, candidates):
        if columns.count(candidate) > 1:
            raise AmbiguousName(
                f'the source has several columns named "{candidate}"', hint="Rename them with AS."
            )
        if candidate in columns:
            return columns.index(candidate)
    listed = ", ".join(map(quoted, columns))
    raise UnknownName(f"the source has no column {name}", hint=f"Its columns are: {listed}.")


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def unquoted(name: str) -> str:
    return name[1:-1].replace('""', '"') if name.startswith('"') else name


def _folded(name: str) -> str:
    """PostgreSQL folds only ASCII."""
    return name.encode().lower().decode()


def _cut(name: str) -> str:
    return name.encode()[:63].decode(errors="ignore")


def target_text(mapping: Mapping) -> str:
    """The patterns as users see them."""
    joined = (pattern for reference in mapping.references for pattern in reference.patterns)
    return " ".join(map(_pattern_text, [*mapping.patterns, *joined]))


def _pattern_text(pattern: Pattern) -> str:
    terms, name = list(map(_term_text, pattern.terms)), f"<{pattern.predicate.name}>"
    if pattern.predicate == TRIPLE:
        return f"{' '.join(terms)} ."
    if len(terms) == 1:
        return f"{terms[0]} a {name} ."
    return f"{terms[0]} {name} {terms[1]} ." if len(terms) == 2 else f"{name}({', '.join(terms)}) ."


def _term_text(term: TermMap) -> str:
    holes = [f"{{{column}}}" for column in term.columns]
    text = "".join(part + hole for part, hole in zip(term.parts, [*holes, ""], strict=True))
    return text if term.tag is None else str(Const(text, term.tag))


def with_scope(term: TermMap, scope: str) -> TermMap:
    """Each document has its own blank nodes."""
    if term.tag != BLANK:
        return term
    return term._replace(parts=(f"{scope}:{term.parts[0]}", *term.parts[1:]))
