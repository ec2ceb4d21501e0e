"""Joins split for semi-naive evaluation: what needs no recursion, and what needs a new row."""

from collections.abc import Callable, Container, Iterable, Iterator
from dataclasses import replace

from omqa.plan.operators import Alternatives, Exists, Formula, Input, Join, Reference

Reader = Callable[[Reference], Reference]


def _sources(join: Join) -> list[Input]:
    return [*join.inputs, *(test.input for test in join.tests if isinstance(test, Exists))]


def _with_sources(join: Join, sources: Iterable[Input]) -> Join:
    rest = iter(sources)
    inputs = tuple(next(rest) for _ in join.inputs)
    tests = (replace(t, input=next(rest)) if isinstance(t, Exists) else t for t in join.tests)
    return replace(join, inputs=inputs, tests=tuple(tests))


def references(joins: Iterable[Join]) -> Iterator[str]:
    for join in joins:
        for source in _sources(join):
            if isinstance(source, Reference):
                yield source.name
            elif isinstance(source, Alternatives):
                yield from references(source.branches)


def degree(join: Join, names: Container[str]) -> int:
    """The most rows of those tables that one row of the join can need."""
    return sum(_degree(source, names) for source in _sources(join))


def _degree(source: Input, names: Container[str]) -> int:
    if isinstance(source, Alternatives):
        return max((degree(branch, names) for branch in source.branches), default=0)
    return isinstance(source, Reference) and source.name in names


def while_empty(join: Join, names: Container[str]) -> Join | None:
    """The join while those tables are empty, or None if it then has no row."""

    def emptied(source: Input) -> Input | None:
        if not _degree(source, names):
            return source
        if isinstance(source, Alternatives):
            branches = tuple(filter(None, (while_empty(each, names) for each in source.branches)))
            return replace(source, branches=branches) if branches else None
        return None

    inputs = tuple(filter(None, map(emptied, join.inputs)))
    tests: list[Formula | Exists] = []
    for test in join.tests:
        if not isinstance(test, Exists):
            tests.append(test)
        elif source := emptied(test.input):
            tests.append(replace(test, input=source))
        elif test.unless:
            tests.append(test.unless)
        else:
            return None
    whole = len(inputs) == len(join.inputs)
    return replace(join, inputs=inputs, tests=tuple(tests)) if whole else None


def with_a_new_row(join: Join, names: Container[str], new: Reader, every: Reader) -> list[Join]:
    """Joins that together give the rows which use at least one new row of those tables."""

    def reading_all(source: Input) -> Input:
        if isinstance(source, Alternatives) and _degree(source, names):
            branches = (_with_sources(b, map(reading_all, _sources(b))) for b in source.branches)
            return replace(source, branches=tuple(branches))
        return every(source) if isinstance(source, Reference) and source.name in names else source

    def reading_new(source: Input) -> Input:
        if isinstance(source, Alternatives):
            branches = (j for b in source.branches for j in with_a_new_row(b, names, new, every))
            return replace(source, branches=tuple(branches))
        assert isinstance(source, Reference)
        return new(source)

    sources = _sources(join)
    return [
        _with_sources(
            join, ((reading_new if n == at else reading_all)(s) for n, s in enumerate(sources))
        )
        for at, source in enumerate(sources)
        if _degree(source, names)
    ]
