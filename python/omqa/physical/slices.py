"""ORDER BY, OFFSET and LIMIT."""

from omqa.core.algebra import Slice
from omqa.physical.encodings import plain
from omqa.physical.functions.comparisons import sort_key
from omqa.physical.plans import Select
from omqa.physical.scalars import Column, call, ordered, row_number
from omqa.physical.subqueries import distinct, nest, single


def sliced(select: Select, goal: Slice) -> Select:
    """`select` has the heads of the goal's branches."""
    width = len(goal.args)
    keys = {
        at: (key, descending, select.head[at].is_nullable)
        for at, descending in enumerate(goal.descending, width)
        if (key := sort_key(select.head[at])) is not None
    }
    select = select._replace(head=select.head[:width], rows=None)
    if goal.distinct and keys and select.head_values:
        position = row_number(order=[ordered(*key) for key in keys.values()])
        select = nest([select._replace(head=(*select.head, plain(position, "bigint")))], offset=0)
        *others, first = select.head
        first = first._replace(values=(call("min", *first.values),))
        columns = tuple(range(len(select.head_values) - 1))
        select = nest([select._replace(head=(*others, first))], group=columns)
        keys = {width: (select.head[width].values[0], False, False)}
        select = select._replace(head=select.head[:width])
    elif goal.distinct:
        select, keys = single(distinct([select]), as_set=False), {}
    start = len(select.head_values) + 1
    order = tuple(ordered(start + n, *how) for n, (_, *how) in enumerate(keys.values()))
    head = (*select.head, *(plain(key, "any") for key, _, _ in keys.values()))
    offset = goal.offset if goal.offset or goal.limit is None else None
    read = nest([select._replace(head=head)], order=order, limit=goal.limit, offset=offset)
    terms = list(read.head[:width])
    for at, read_key in zip(keys if goal.leads else (), read.head[width:], strict=False):
        # By sorting on this very column, a slice further out finds its rows in order.
        own = goal.branches[0].head
        assert isinstance(read_key.values[0], Column)
        place = own.index(own[at])
        terms[place] = terms[place]._replace(known=(("sort_key", read_key.values[0]),))
    return read._replace(head=tuple(terms))
