"""Many predicates of one shared table as a single predicate.

Every pass spends time on each branch of a union, which is too much for the 50,000 classes that a
variable may range over. A bundle is one atom to all of them.
"""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import count

from sqlglot import exp

from omqa.interrupts import checkpoint
from omqa.logic.atoms import Predicate
from omqa.logic.terms import Const
from omqa.plan.layout import PREDICATE_COLUMN, Layout
from omqa.plan.operators import Formula, Scan, Value
from omqa.sqlgen.conditions import array_of, is_any_of
from omqa.sqlgen.select import aliased, column, column_names, select
from omqa.summary.blocks import block_of
from omqa.summary.index import Edges, SummaryIndex

_serial = count(1)


class Bundle(Predicate):
    """Its arguments are those of a member's fact, one of the names that the member is listed
    with, and a number that tells the members apart, so that its facts are a set."""

    edges: Edges
    _layout: Layout
    _names: dict[Predicate, list[int]]

    @classmethod
    def of(
        cls,
        names: Mapping[Predicate, Sequence[Const]],
        ids: Mapping[Const, int],
        layout: Layout,
        index: SummaryIndex,
    ) -> "Bundle":
        arity = next(iter(names)).arity + 2
        bundle = cls(f"any of {len(names)} predicates ({next(_serial)})", arity)
        bundle._layout, bundle._names = layout, {}
        unstored = index.unstored.bit_length() - 1
        counts: Counter[tuple[int, ...]] = Counter()
        for member, listed in names.items():
            checkpoint()
            numbers = bundle._names[member] = [ids[name] for name in listed]
            homes = [unstored if number < 0 else block_of(number) for number in numbers]
            for blocks, facts in index.summary.facts[member].items():
                for home in set(homes):
                    counts[(*blocks, home, unstored)] += facts * homes.count(home)
        bundle.edges = Edges(counts, arity)
        return bundle

    def scan(self, args: Sequence[Value], is_probed: bool) -> Scan:
        """The names are in a JSON object, since a list would be read anew for each probe."""
        locations = self._layout.locations
        names = {locations[member].predicate_id or 0: ids for member, ids in self._names.items()}
        table, own, _ = locations[next(iter(self._names))]
        spelled = exp.Literal.string(json.dumps(names, separators=(",", ":")))
        key = exp.cast(column("f", PREDICATE_COLUMN), "text")
        listed = exp.Anonymous(this="jsonb_extract_path", expressions=[spelled, key])
        elements = exp.Anonymous(this="jsonb_array_elements_text", expressions=[listed])
        facts = exp.table_(table, self._layout.schema, quoted=True)
        sources = [aliased(facts, "f"), aliased(exp.Table(this=elements), "n")]
        values = [
            *(column("f", name) for name in own),
            exp.cast(column("n", "value"), "bigint"),
            column("f", PREDICATE_COLUMN),
        ]
        columns = column_names(len(values))
        named = [exp.alias_(v, name, copy=False) for v, name in zip(values, columns, strict=True)]
        # With a known term, reading all its facts beats a descent for each member.
        has_term = is_probed or any(isinstance(each, Formula) for each in args)
        among = [] if has_term else [is_any_of(column("f", PREDICATE_COLUMN), array_of(names))]
        return Scan(select(named, sources, among), columns, tuple(args))
