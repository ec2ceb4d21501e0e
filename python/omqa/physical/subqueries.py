"""Several selects as one, and the removal of their duplicates where keys do not rule those out."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

from omqa.core.algebra import Access
from omqa.physical.encodings import Encoded, in_one_encoding, may_meet
from omqa.physical.keys import has_duplicates, with_semi_joins
from omqa.physical.plans import (
    Select,
    Subquery,
    aliases_in,
    by_encodings,
    reading,
    rough_rows,
    whole_row,
)

# Comparing every two encodings of a longer union takes more time than it saves.
_MOST_SEPARATE_ENCODINGS = 64


def aligned(selects: Sequence[Select]) -> list[Select]:
    """With one encoding for each position of the heads."""
    columns = [in_one_encoding(column) for column in zip(*(s.head for s in selects), strict=True)]
    return [
        select._replace(head=tuple([column[at] for column in columns]))
        for at, select in enumerate(selects)
    ]


def nest(selects: Sequence[Select], access: Access = Access.FREE, **clauses: Any) -> Select:
    """One select that reads the rows of all these from a subquery, with these clauses."""
    head = selects[0].head
    outside: dict[int, Encoded] = {}
    if access is not Access.OPTIONAL and not clauses.keys() & {"group", "order"}:
        # A constant, or a term of a select further out, need not pass through.
        own = {item.alias for select in selects for item in select.inputs}
        outside = {
            at: term
            for at, term in enumerate(head)
            if "offset" not in clauses
            and own.isdisjoint(aliases_in(*term.values))
            and all(select.head[at] == term for select in selects)
        }
    inside = [at for at in range(len(head)) if at not in outside]
    branches = aligned([s._replace(head=tuple([s.head[at] for at in inside])) for s in selects])
    like = [
        term._replace(is_nullable=any(branch.head[at].is_nullable for branch in branches))
        for at, term in enumerate(branches[0].head)
    ]
    is_set = clauses.get("distinct") or "group" in clauses or not may_repeat(selects)
    source = Subquery(
        tuple(branches),
        keys=whole_row(len(branches[0].head_values)) * is_set,
        rows=sum(map(rough_rows, selects)),
        **clauses,
    )
    read = reading(source, like, access)
    terms = dict(zip(inside, read.head, strict=True)) | outside
    return read._replace(head=tuple([terms[at] for at in range(len(head))]))


def may_repeat(selects: Sequence[Select]) -> bool:
    groups = list(by_encodings(selects).values())
    return (
        len(groups) < len(selects) or not _are_separate(groups) or any(map(has_duplicates, selects))
    )


def _are_separate(groups: Sequence[Sequence[Select]]) -> bool:
    """Whether no row is in two of the groups, each of which agrees on its encodings."""
    if len(groups) == 1:
        return True
    if len(groups) > _MOST_SEPARATE_ENCODINGS:
        return False
    heads = [
        [
            (terms[0].encoding, any(t.is_nullable for t in terms))
            for terms in zip(*rows, strict=True)
        ]
        for rows in ([select.head for select in aligned(group)] for group in groups)
    ]
    return not any(
        all((p and q) or may_meet(a, b) for (a, p), (b, q) in zip(one, other, strict=True))
        for one, other in combinations(heads, 2)
    )


def distinct(selects: Sequence[Select], streams: bool = False) -> list[Select]:
    """Selects that give each of the same heads once.

    Duplicates go while terms are still keys where they can, so that each string is built once.
    """
    groups = list(by_encodings(map(with_semi_joins, selects)).values())
    if groups and not _are_separate(groups):
        groups = [[select for group in groups for select in group]]
    return [
        nest(group, distinct=True, streams=streams)
        if group[1:] or has_duplicates(group[0])
        else group[0]
        for group in groups
    ]


def single(selects: Sequence[Select], as_set: bool) -> Select:
    """The selects as one. If they are read as a set, it may or may not repeat their rows."""
    if len(selects) == 1:
        return selects[0]
    if not as_set:
        return nest(selects)
    # Repeats of a whole join are many, and PostgreSQL can estimate users' tables without them.
    is_worth_it = any(select.is_mapped or select.inputs[1:] for select in selects)
    return nest(list(map(with_semi_joins, selects)), distinct=is_worth_it)


def accessed(select: Select, access: Access) -> Select:
    """The select as an input that is read this way. PostgreSQL decides for users' tables."""
    if not select.inputs or (select.is_free and (access is Access.FREE or select.is_mapped)):
        return select
    if select.inputs[1:] or not select.is_free:
        return nest([select], access)
    return select._replace(inputs=(select.inputs[0]._replace(access=access),))


def beside(left: Select, right: Select) -> Select:
    """The product of two selects. The conditions of `right` may use the columns of `left`."""
    return Select(
        left.head + right.head,
        left.inputs + right.inputs,
        left.equalities + right.equalities,
        left.tests + right.tests,
        left.rows,
    )
