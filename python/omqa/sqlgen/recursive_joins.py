"""Order the joins that read a recursive table, whose size PostgreSQL cannot estimate.

Left alone it may scan a stored table in every round. Starting from the recursive rows and looking
the rest up costs about as much as those rows did, however few or many they are.
"""

from collections.abc import Callable
from dataclasses import replace

from omqa.core.algebra import Access
from omqa.physical.keys import Classes
from omqa.physical.plans import Input, Select, Source, StoredTable, Subquery, aliases_in, columns_in
from omqa.physical.scalars import Column
from omqa.sqlgen.seminaive import references


def led_by(select: Select, leads: Callable[[str], bool]) -> Select:
    """The select, starting from an input that reads a table that `leads`."""
    is_leading = [any(map(leads, references([Select((), (item,))]))) for item in select.inputs]
    inputs = [
        item._replace(source=replace(s, selects=tuple(led_by(own, leads) for own in s.selects)))
        if does and isinstance(s := item.source, Subquery)
        else item
        for item, does in zip(select.inputs, is_leading, strict=True)
    ]
    select = select._replace(inputs=tuple(inputs))
    is_computed = any(item.outer_columns for item in inputs) or any(
        aliases_in(side) and not isinstance(side, Column)
        for pair in select.equalities
        for side in pair
    )
    has_index = any(_is_indexed(item.source) for item in inputs)
    if True not in is_leading or is_computed or not select.is_free or not has_index:
        return select
    classes = Classes(select.equalities)
    used = {*select.columns()}
    shown = {column.alias for column in columns_in([*select.head_values, *select.tests])}
    ordered = [inputs.pop(is_leading.index(True))._replace(access=Access.SCAN)]

    def columns_of(item: Input) -> tuple[list[Column], list[Column]]:
        """Its columns that the inputs so far give a value, and those that it gives one."""
        before = {earlier.alias for earlier in ordered}
        own = {c: classes.members.get(c, [c]) for c in used if c.alias == item.alias}
        known = [column for column, equal in own.items() if aliases_in(*equal) & before]
        return known, [
            c for c, equal in own.items() if c not in known and all(map(aliases_in, equal))
        ]

    while inputs:
        # Connected inputs come first, and of those the ones that bind least.
        found = [(item, *columns_of(item)) for item in inputs]
        item, known, new = min(found, key=lambda entry: (not entry[1], len(entry[2])))
        inputs.remove(item)
        access = Access.SCAN
        if known and _is_indexed(item.source):
            is_test = not new and item.alias not in shown and isinstance(item.source, Subquery)
            access = Access.TEST if is_test else Access.PROBE
        ordered.append(item._replace(access=access))
    equalities = classes.chained([item.alias for item in ordered])
    return select._replace(inputs=tuple(ordered), equalities=equalities)


def _is_indexed(source: Source) -> bool:
    if isinstance(source, Subquery):
        return all(_is_indexed(item.source) for own in source.selects for item in own.inputs)
    return isinstance(source, StoredTable)
