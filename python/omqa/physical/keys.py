"""What keys and equalities tell: which inputs add no duplicates, and which only test."""

from collections.abc import Iterable, Sequence

from omqa.core.algebra import Access
from omqa.physical.plans import AnyRow, Input, Reference, Select, Subquery, UserTable, aliases_in
from omqa.physical.scalars import NOT_NULL, Column, Equality, Literal, Operator, Scalar, Sql

# PostgreSQL 15 pushes no join condition into a branch of a union that has a WHERE, and would scan
# it for each row. Under an OR the test stays a subquery, which it probes or hashes.
_KEPT_APART = Operator("(FALSE OR {0})")


class Classes:
    """The values that a select's equalities make equal."""

    def __init__(self, equalities: Iterable[Equality]):
        self.members: dict[Scalar, list[Scalar]] = {}
        for one, other in equalities:
            kept, merged = self.members.setdefault(one, [one]), self.members.get(other, [other])
            if kept is not merged:
                kept += merged
                self.members.update(dict.fromkeys(merged, kept))

    def same(self, one: Scalar, other: Scalar) -> bool:
        return one == other or other in self.members.get(one, ())

    def chained(self, aliases: Sequence[int]) -> tuple[Equality, ...]:
        """Each value equated with the first of its class: a constant, or else a column of the
        earliest of the aliases."""
        places = {alias: place for place, alias in enumerate(aliases)}

        def rank(value: Scalar) -> tuple[bool, int, bool]:
            last = max((places.get(alias, -1) for alias in aliases_in(value)), default=-1)
            return not isinstance(value, Literal), last, not isinstance(value, Column)

        classes = {id(members): members for members in self.members.values()}.values()
        ranked = (sorted(members, key=rank) for members in classes)
        return tuple((member, first) for first, *rest in ranked for member in rest or [first])


def determined_inputs(select: Select) -> set[int]:
    """The inputs that have just one row for each head."""
    classes = Classes(select.equalities)
    known = set(select.head_values)
    known |= {v.args[0] for v in known if isinstance(v, Sql) and v.function.domain}
    left = {item.alias: item for item in select.inputs if item.access is not Access.TEST}
    # A test adds no rows, but its columns follow the row that it tests, and so decide nothing.
    tests = {item.alias for item in select.inputs} - left.keys()

    def is_known(value: Scalar) -> bool:
        return any(
            member in known or aliases_in(member).isdisjoint(tests | left.keys())
            for member in classes.members.get(value, [value])
        )

    def is_determined(item: Input) -> bool:
        keys = ((Column(item.alias, name) for name in key) for key in item.source.keys)
        return any(all(map(is_known, key)) for key in keys) and all(
            map(is_known, item.outer_columns)
        )

    while found := [alias for alias, item in left.items() if is_determined(item)]:
        for alias in found:
            del left[alias]
    return {item.alias for item in select.inputs} - left.keys()


def has_duplicates(select: Select) -> bool:
    return len(determined_inputs(select)) < len(select.inputs)


def with_semi_joins(select: Select) -> Select:
    """The same set of heads. An input that would only repeat them becomes a test with EXISTS."""
    if any(item.access in (Access.SCAN, Access.PROBE, Access.TEST) for item in select.inputs):
        return select
    classes = Classes(select.equalities)
    tests = [
        test
        for test in dict.fromkeys(select.tests)
        if not (isinstance(test, Sql) and test.function == NOT_NULL)
        or test.args[0] not in classes.members
    ]
    lateral = (column for item in select.inputs for column in item.outer_columns)
    needed = aliases_in(*select.head_values, *lateral)
    if all(item.alias in needed for item in select.inputs):
        return select._replace(tests=tuple(tests))
    needed |= determined_inputs(select)
    inputs = list(select.inputs)
    equalities = classes.chained(sorted((i.alias for i in inputs), key=lambda a: a not in needed))
    is_recursive = any(_reads_a_table(item) for item in inputs)
    for item in select.inputs:
        own = {item.alias}
        ties = [pair for pair in equalities if item.alias in aliases_in(*pair)]
        local = [test for test in tests if item.alias in aliases_in(test)]
        sides = [aliases_in(side) for pair in ties for side in pair]
        others = set().union(*sides) - own
        if (
            item.alias in needed
            or item.access is not Access.FREE
            or _reads_a_table(item)  # PostgreSQL allows no recursive reference there.
            or (is_recursive and not (item.is_mapped or isinstance(item.source, Subquery)))
            or len(others) > 1
            or (isinstance(item.source, UserTable) and _is_joined_by_key(item, ties))
            or any(own < aliases for aliases in (*sides, *map(aliases_in, local)))
        ):
            continue
        test: Scalar = AnyRow(Select((), (item,), tuple(ties), tuple(local)))
        if isinstance(item.source, Subquery) and item.source.selects[1:] and others:
            test = _KEPT_APART(test)
        inputs.remove(item)
        equalities = tuple(pair for pair in equalities if pair not in ties)
        tests = [*(other for other in tests if other not in local), test]
        needed |= others
    return select._replace(inputs=tuple(inputs), equalities=equalities, tests=tuple(tests))


def _is_joined_by_key(item: Input, ties: Sequence[Equality]) -> bool:
    """Then it repeats nothing, and as a join it lends PostgreSQL its statistics."""
    pairs = (*ties, *((other, own) for own, other in ties))
    tied = {own for own, other in pairs if item.alias not in aliases_in(other)}
    return any(all(Column(item.alias, name) in tied for name in key) for key in item.source.keys)


def _reads_a_table(item: Input) -> bool:
    if isinstance(item.source, Subquery):
        return any(_reads_a_table(i) for select in item.source.selects for i in select.inputs)
    return isinstance(item.source, Reference)
