"""Selects split for semi-naive evaluation: what needs no recursion, and what needs a new row."""

from collections.abc import Callable, Container, Iterable, Iterator
from dataclasses import replace

from omqa.physical.plans import Reference, Select, Source, Subquery

# Gives the source that stands for a recursive table.
TableReader = Callable[[Reference], Source]


def references(selects: Iterable[Select]) -> Iterator[str]:
    for select in selects:
        for _, source, _ in select.inputs:
            if isinstance(source, Reference):
                yield source.name
            elif isinstance(source, Subquery):
                yield from references(source.selects)


def degree(select: Select, names: Container[str]) -> int:
    """The most rows of those tables that one row of the select can need."""
    return sum(_degree(item.source, names) for item in select.inputs)


def _degree(source: Source, names: Container[str]) -> int:
    if isinstance(source, Subquery):
        return max(degree(select, names) for select in source.selects)
    return isinstance(source, Reference) and source.name in names


def _with_sources(select: Select, sources: Iterable[Source]) -> Select:
    pairs = zip(select.inputs, sources, strict=True)
    return select._replace(inputs=tuple(item._replace(source=source) for item, source in pairs))


def while_empty(select: Select, names: Container[str]) -> Select | None:
    """The select while those tables are empty, or None if it then has no row."""
    sources: list[Source] = []
    for _, source, _ in select.inputs:
        if _degree(source, names):
            inner = source.selects if isinstance(source, Subquery) else ()
            if not (left := tuple(filter(None, (while_empty(own, names) for own in inner)))):
                return None
            assert isinstance(source, Subquery)
            source = replace(source, selects=left)
        sources.append(source)
    return _with_sources(select, sources)


def with_a_new_row(
    select: Select, names: Container[str], new: TableReader, every: TableReader
) -> list[Select]:
    """Selects that together give the rows which use at least one new row of those tables."""

    def reading_all(source: Source) -> Source:
        if isinstance(source, Subquery) and _degree(source, names):
            inner = (
                _with_sources(s, (reading_all(i.source) for i in s.inputs)) for s in source.selects
            )
            return replace(source, selects=tuple(inner))
        return every(source) if isinstance(source, Reference) and source.name in names else source

    def reading_new(source: Source) -> Source:
        if isinstance(source, Subquery):
            inner = (s for own in source.selects for s in with_a_new_row(own, names, new, every))
            return replace(source, selects=tuple(inner))
        assert isinstance(source, Reference)
        return new(source)

    sources = [item.source for item in select.inputs]
    return [
        _with_sources(
            select, ((reading_new if n == at else reading_all)(s) for n, s in enumerate(sources))
        )
        for at, source in enumerate(sources)
        if _degree(source, names)
    ]
