"""Checks mappings against the database, and makes of each the definition that is kept."""

from collections.abc import Callable, Sequence

from omqa.errors import AmbiguousName
from omqa.mapping.sources import MappingDefinition, MappingSource
from omqa.store import spi
from omqa.store.mapping_sources import Probed, Prober
from omqa.syntax.mappings.model import Mapping, ParentJoin, Pattern, TermMap, find_column


def define(mapping: Mapping, prober: Prober) -> MappingDefinition:
    probed = prober.probe(mapping.source)
    repeated = [name for name in probed.names if probed.names.count(name) > 1]
    if repeated and mapping.needs_unique_columns:
        raise AmbiguousName(
            f'the source has several columns named "{repeated[0]}"', hint="Rename them with AS."
        )

    def position(name: str, _: bool) -> int:
        return find_column(name, probed.names, mapping.is_table)

    joined = [_joined(mapping, reference, prober) for reference in mapping.references]
    return MappingDefinition((view(probed, mapping.patterns, position), *joined))


def view(
    probed: Probed, patterns: Sequence[Pattern], position: Callable[[str, bool], int]
) -> tuple[MappingSource, tuple[Pattern, ...]]:
    """`position` finds a column by its name, and by whether it is for the last term."""

    def placed(term: TermMap, is_last: bool) -> TermMap:
        return term._replace(columns=tuple(str(position(name, is_last)) for name in term.columns))

    numbered = tuple(
        Pattern(
            predicate, tuple(placed(t, at == len(terms)) for at, t in enumerate(terms, start=1))
        )
        for predicate, terms in patterns
    )
    used = (key for pattern in numbered for term in pattern.terms for key in term.columns)
    outputs = {key: probed.outputs[int(key)] for key in used}
    return probed.source._replace(outputs=outputs), numbered


def _joined(
    mapping: Mapping, reference: ParentJoin, prober: Prober
) -> tuple[MappingSource, tuple[Pattern, ...]]:
    child, parent = prober.probe(mapping.source), prober.probe(reference.source)
    selected: dict[str, int] = {}

    def column(name: str, is_parent: bool) -> str:
        side, is_table = (parent, reference.is_table) if is_parent else (child, mapping.is_table)
        own = side.outputs[find_column(name, side.names, is_table)].name
        return spi.quote("parent" if is_parent else "child", own)

    def position(name: str, is_parent: bool) -> int:
        return selected.setdefault(column(name, is_parent), len(selected))

    for pattern in reference.patterns:
        for at, term in enumerate(pattern.terms, start=1):
            for name in term.columns:
                position(name, at == len(pattern.terms))
    columns = ", ".join(f"{value} AS c{number}" for value, number in selected.items()) or "1"
    tests = " AND ".join(f"{column(a, False)} = {column(b, True)}" for a, b in reference.joins)
    sides = f"({child.source.sql}) child, ({parent.source.sql}) parent"
    sql = f"SELECT {columns} FROM {sides} WHERE {tests}"
    return view(prober.probe(sql), reference.patterns, position)
