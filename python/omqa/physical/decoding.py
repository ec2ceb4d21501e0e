"""Many terms get their text faster by a join with the dictionary than one by one."""

from collections.abc import Iterable

from omqa.core.blocks import EVERY_BLOCK
from omqa.core.context import Context
from omqa.physical.conditions import in_blocks
from omqa.physical.encodings import Encoded, Ids, plain
from omqa.physical.plans import Select
from omqa.physical.scalars import Column, Scalar
from omqa.physical.scans import Scans
from omqa.physical.subqueries import nest
from omqa.plan.costs import MANY_ROWS, costs_of
from omqa.summary.index import index_of


def decoded_in_bulk(
    select: Select, places: Iterable[int], rows: float, scans: Scans, context: Context
) -> Select:
    """The same rows, in any order, with the text at hand at those places where that pays."""
    if rows < MANY_ROWS:
        return select
    costs, index = costs_of(context), index_of(context.summary)
    for at in places:
        term, ids = select.head[at], select.head[at].encoding
        if not isinstance(ids, Ids) or ids.blocks == EVERY_BLOCK or ids.unstored:
            continue
        joining = index.terms_in(ids.blocks) * (costs.scan + costs.join) + rows * costs.join
        is_open = isinstance(term.values[0], Column) and not (term.is_nullable or term.known)
        if not is_open or joining > rows * costs.probe:
            continue
        if select.rows or not select.is_free:
            select = _nested(select)
        entry = scans.dictionary()
        term = select.head[at]._replace(known=entry.head[0].known)
        select = Select(
            (*select.head[:at], term, *select.head[at + 1 :]),
            select.inputs + entry.inputs,
            (*select.equalities, (entry.head[0].values[0], term.values[0])),
            select.tests,
            rows,  # This join leaves PostgreSQL expecting few rows again.
        ).where(in_blocks(entry.head[0], ids, for_index=True))
    return select


def _texts(term: Encoded) -> list[tuple[str, Scalar]]:
    return [(name, value) for name, value in term.known if name in ("text", "tag")]


def _nested(select: Select) -> Select:
    """As a subquery that passes on the texts that are already at hand."""
    known = [plain(value, "text") for term in select.head for _, value in _texts(term)]
    read = nest([select._replace(head=(*select.head, *known))])
    passed = (term.values[0] for term in read.head[len(select.head) :])
    head = [
        term._replace(known=tuple([(name, next(passed)) for name, _ in _texts(own)]))
        for term, own in zip(read.head, select.head, strict=False)
    ]
    return read._replace(head=tuple(head))
