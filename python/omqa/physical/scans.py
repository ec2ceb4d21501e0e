"""Stored atoms as scans. Branches that differ only in a shared table's predicate are one scan."""

import json
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import chain

from omqa.core.atoms import STORED_TERM, Predicate
from omqa.core.blocks import EVERY_BLOCK
from omqa.core.context import Context
from omqa.core.layout import DICTIONARY, PREDICATE_COLUMN, Layout, Location, is_indexed_by_term
from omqa.core.terms import Const
from omqa.physical.conditions import within
from omqa.physical.constants import Constants
from omqa.physical.encodings import Encoded, Ids
from omqa.physical.plans import Input, Select, StoredTable, Unnest, whole_row
from omqa.physical.scalars import Column, Operator, Scalar, array_literal, infix, is_any_of, scalar
from omqa.summary.bundles import FactBundle, RowBundle
from omqa.summary.index import index_of

# With more predicates than this, reading all of a term's facts beats a descent for each.
_MOST_DESCENTS = 2
# A list would be read anew for each probe, so the names of each predicate are in a JSON object.
_NAMES_OF = Operator("CAST(jsonb_extract_path_text({0}, CAST({1} AS text)) AS bigint[])")


class Scans:
    def __init__(self, context: Context, constants: Constants, layout: Layout | None = None):
        """With a `layout`, it reads a summary that is laid out like the data."""
        self._constants = constants
        self._layout = layout or context.knowledge.layout
        self._trusts_summary = layout is None and context.options.prune == "summary"
        self._index = index_of(context.summary)
        self.ids_in = cache(self._ids_in)

    def _ids_in(self, blocks: int) -> Ids:
        if blocks == EVERY_BLOCK:
            return Ids(self._layout.schema)
        blocks &= self._index.stored
        return Ids(self._layout.schema, self._index.tags(blocks), blocks)

    def narrow(self, term: Encoded, domain: int | None) -> Encoded:
        """The term, once it is known to lie in a domain of the summary."""
        if domain is None:
            return term
        return within(
            term, self.ids_in(domain & self._index.stored), bool(domain & self._index.unstored)
        )

    def shared_table(self, predicate: Predicate) -> str | None:
        place = self._layout.locations.get(predicate)
        return place.table if place and place.predicate_id is not None else None

    def of(self, predicate: Predicate, has_term: bool) -> list[Select]:
        """The facts of the predicate. `has_term` tells that some argument will be known."""
        if predicate == STORED_TERM:
            return [self.dictionary()]
        if isinstance(predicate, RowBundle):
            return [self._constants.id_rows(predicate.rows)]
        if isinstance(predicate, FactBundle):
            return [self._bundled(predicate, has_term)]
        # A predicate that never had a fact has no table to read.
        return [self.any_of([predicate], has_term)] if predicate in self._layout.locations else []

    def dictionary(self) -> Select:
        table = StoredTable(self._layout.schema, DICTIONARY, keys=(frozenset({"id"}),))
        item = Input.of(table)
        known = tuple((name, Column(item.alias, name)) for name in ("text", "tag"))
        blocks = self._index.stored if self._trusts_summary else EVERY_BLOCK
        term = Encoded(self.ids_in(blocks), (Column(item.alias, "id"),), known=known)
        return Select((term,), (item,))

    def any_of(self, predicates: Sequence[Predicate], has_term: bool) -> Select:
        """The facts of one predicate, or of several that share a table."""
        select, number = self._table(predicates), self._layout.locations[predicates[0]].predicate_id
        if number is None:
            return select
        column: Scalar = _predicate_of(select)
        if len(predicates) == 1:
            return select._replace(equalities=((column, scalar(number)),))
        if has_term and is_indexed_by_term(len(select.head)) and len(predicates) > _MOST_DESCENTS:
            column = infix(column, "+", 0)
        return select.where(is_any_of(column, sorted(set(map(self._number, predicates)))))

    def labelled(
        self, predicates: Sequence[Predicate], labels: Sequence[Sequence[Const]], is_probed: bool
    ) -> Select:
        """Likewise, with each fact followed by the labels of its predicate."""
        facts = self.any_of(predicates, True) if is_probed else self._table(predicates)
        rows = self._constants.id_rows(labels)
        ((alias, source, _),) = rows.inputs
        assert isinstance(source, Unnest)
        arrays = (*source.arrays, array_literal(map(self._number, predicates)))
        same = Column(alias, f"c{len(source.arrays)}"), _predicate_of(facts)
        listed = Input(alias, Unnest(arrays, keys=whole_row(len(arrays)), rows=source.rows))
        return Select(
            facts.head + rows.head, (*facts.inputs, listed), (*facts.equalities, same), facts.tests
        )

    def _bundled(self, bundle: FactBundle, has_term: bool) -> Select:
        facts = self.any_of(bundle.members, has_term)
        number = Encoded(Ids(self._layout.schema, None, 0), (_predicate_of(facts),))
        if bundle.names is None:
            return facts._replace(head=(*facts.head, number))
        ids = self._constants.ids(set(chain.from_iterable(bundle.names.values())))
        listed = {
            self._number(member): array_literal(map(self._constants.id_text, names)).text
            for member, names in bundle.names.items()
        }
        array = _NAMES_OF(json.dumps(listed, separators=(",", ":")), _predicate_of(facts))
        item = Input.of(Unnest((array,), keys=whole_row(1)))
        name = Encoded(ids, (Column(item.alias, "c0"),))
        # With a known term, the facts of other predicates are few, and find no names.
        tests = () if has_term and is_indexed_by_term(len(facts.head)) else facts.tests
        return Select((*facts.head, name, number), (*facts.inputs, item), facts.equalities, tests)

    def _number(self, predicate: Predicate) -> int:
        return self._layout.locations[predicate].predicate_id or 0

    def _table(self, predicates: Sequence[Predicate]) -> Select:
        place: Location = self._layout.locations[predicates[0]]
        key = frozenset([*place.columns, *[PREDICATE_COLUMN] * (place.predicate_id is not None)])
        blocks, rows = self._extent(predicates, len(place.columns))
        item = Input.of(StoredTable(self._layout.schema, place.table, keys=(key,), rows=rows))
        columns = (Column(item.alias, name) for name in place.columns)
        head = [Encoded(self.ids_in(b), (c,)) for b, c in zip(blocks, columns, strict=True)]
        return Select(tuple(head), (item,))

    def _extent(self, predicates: Iterable[Predicate], arity: int) -> tuple[list[int], int]:
        """The blocks at each argument, and the number of facts."""
        blocks, rows = [0] * arity, 0
        for predicate in predicates:
            edges = self._index.edges(predicate)
            blocks = [a | b for a, b in zip(blocks, edges.columns, strict=True)]
            rows += edges.total
        return blocks if self._trusts_summary else [EVERY_BLOCK] * arity, rows


def _predicate_of(facts: Select) -> Column:
    return Column(facts.inputs[0].alias, PREDICATE_COLUMN)
