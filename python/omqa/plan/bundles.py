"""Many predicates of one shared table, or many rows of constants, as a single predicate.

Every pass spends time on each branch of a union and each listed row, which is too much for the
50,000 classes that a variable may range over. A bundle is one atom to all of them.
"""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import chain, count

from sqlglot import exp

from omqa.core.atoms import Predicate
from omqa.core.blocks import block_of
from omqa.core.context import Context
from omqa.core.layout import PREDICATE_COLUMN, Layout, is_indexed_by_term
from omqa.core.terms import Const
from omqa.interrupts import checkpoint
from omqa.plan.operators import Formula, Input, Scan, Value
from omqa.plan.scans import listed
from omqa.sqlgen.conditions import array_of, is_any_of
from omqa.sqlgen.select import aliased, column, column_names, select
from omqa.summary.index import Edges, index_of

_serial = count(1)


class Bundle(Predicate):
    """A set of rows of ids, with a summary of its own."""

    edges: Edges

    def scan(self, args: Sequence[Value], is_probed: bool) -> Input:
        raise NotImplementedError


def can_bundle(context: Context) -> bool:
    """Mapped terms are joined by their text, and the paper's Ω wants to see each branch."""
    return not context.knowledge.mappings and context.options.prune in ("summary", "none")


def _block(term_id: int, context: Context) -> int:
    if term_id < 0:
        return index_of(context.knowledge.summary).unstored_block
    return block_of(term_id)


class RowBundle(Bundle):
    _rows: list[tuple[int, ...]]

    @classmethod
    def of(cls, rows: Sequence[Sequence[Const]], context: Context) -> "RowBundle":
        bundle = cls(f"one of {len(rows)} rows ({next(_serial)})", len(rows[0]))
        context.identify(chain.from_iterable(rows))
        checkpoint()
        columns = [[context.ids[each] for each in terms] for terms in zip(*rows, strict=True)]
        checkpoint()
        blocks = {each: _block(each, context) for each in set(chain.from_iterable(columns))}
        homes = [[blocks[each] for each in numbers] for numbers in columns]
        bundle._rows = list(zip(*columns, strict=True))
        bundle.edges = Edges(Counter(zip(*homes, strict=True)), bundle.arity)
        return bundle

    def scan(self, args: Sequence[Value], is_probed: bool) -> Input:
        return listed(args, self._rows)


class FactBundle(Bundle):
    """Its arguments are those of a member's fact, one of the names that the member is listed
    with, and a number that tells the members apart, so that its facts are a set."""

    _layout: Layout
    _names: dict[Predicate, list[int]]

    @classmethod
    def of(cls, names: Mapping[Predicate, Sequence[Const]], context: Context) -> "FactBundle":
        arity = next(iter(names)).arity + 2
        bundle = cls(f"any of {len(names)} predicates ({next(_serial)})", arity)
        bundle._layout, bundle._names = context.knowledge.layout, {}
        context.identify(chain.from_iterable(names.values()))
        summary, unstored = context.knowledge.summary, _block(-1, context)
        counts: Counter[tuple[int, ...]] = Counter()
        for member, own in names.items():
            checkpoint()
            numbers = bundle._names[member] = [context.ids[name] for name in own]
            homes = [unstored if number < 0 else block_of(number) for number in numbers]
            for blocks, facts in summary.facts[member].items():
                for home in set(homes):
                    counts[(*blocks, home, unstored)] += facts * homes.count(home)
        bundle.edges = Edges(counts, arity)
        return bundle

    def scan(self, args: Sequence[Value], is_probed: bool) -> Input:
        """The names are in a JSON object, since a list would be read anew for each probe."""
        locations = self._layout.locations
        names = {locations[member].predicate_id or 0: ids for member, ids in self._names.items()}
        table, own, _ = locations[next(iter(self._names))]
        spelled = exp.Literal.string(json.dumps(names, separators=(",", ":")))
        key = exp.cast(column("f", PREDICATE_COLUMN), "text")
        ids = exp.Anonymous(this="jsonb_extract_path", expressions=[spelled, key])
        elements = exp.Anonymous(this="jsonb_array_elements_text", expressions=[ids])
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
        among = [is_any_of(column("f", PREDICATE_COLUMN), array_of(sorted(names)))]
        if has_term and is_indexed_by_term(len(own)):
            among = []
        return Scan(select(named, sources, among), columns, tuple(args))
