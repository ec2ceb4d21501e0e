"""Lowering OPTIONAL, EXISTS and other goals that are evaluated for each of some rows.

Probed, the branches are written for one row's terms. Otherwise they are a subquery of their own,
and PostgreSQL joins it with the rows by hashing.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

from omqa.core.algebra import (
    Access,
    Branches,
    Conjunction,
    Correlated,
    Exists,
    JoinOrder,
    JoinStep,
    Union,
    UnionAll,
)
from omqa.core.terms import Var
from omqa.core.traversal import are_flat, join_conditions
from omqa.physical.encodings import UNBOUND, Encoded, may_meet
from omqa.physical.joins import operand
from omqa.physical.keys import with_semi_joins
from omqa.physical.plans import AnyRow, Select, by_encodings
from omqa.physical.scalars import all_of, any_of, negate
from omqa.physical.subqueries import accessed, beside, nest, single

if TYPE_CHECKING:
    from omqa.physical.lowering import Lowering

# The terms, from selects further out, that some positions of a head must equal.
Given = Mapping[int, Encoded]

# Up to so many encodings of its branches, EXISTS tests each by its own keys.
_FEW_ENCODINGS = 8
_PROBED = JoinOrder((JoinStep(Access.PROBE, 1.0, {}),), 1.0, {})


class Use(NamedTuple):
    """What whoever reads some rows asks of them."""

    as_set: bool
    """Duplicates do no harm."""
    is_probed: bool = False
    """Some of their terms will be known."""
    streams: bool = False
    """Only the first few will be read."""


def left_join(
    lowering: "Lowering", goal: Correlated, rows: Select, terms: Mapping[Var, Encoded], use: Use
) -> list[Select]:
    if not (matches := _matches(lowering, goal, terms, use)):
        return [rows._replace(head=rows.head + (UNBOUND,) * len(goal.outputs))]
    matches = [s._replace(head=tuple(term.with_a_column() for term in s.head)) for s in matches]
    right = nest(matches, Access.OPTIONAL)
    outputs = tuple(term._replace(is_nullable=True) for term in right.head)
    return [beside(rows, right._replace(head=outputs))]


def exists(
    lowering: "Lowering", goal: Correlated, rows: Select, terms: Mapping[Var, Encoded], use: Use
) -> list[Select]:
    tests = [AnyRow(match._replace(head=())) for match in _matches(lowering, goal, terms, use)]
    if isinstance(goal, Exists) and goal.negated:
        return [rows.where(*map(negate, tests))]
    return rows.passing(any_of(tests))


def probed(lowering: "Lowering", branches: Branches, given: Given, as_set: bool) -> list[Select]:
    """The heads that have the given terms, looked up by those."""
    if branches and (branches[1:] or not branches[0].order) and are_flat(branches):
        head = tuple(Var(f"c{at}") for at in range(len(branches[0].head)))
        union = (Union if as_set else UnionAll)(head, branches)
        branches = (Conjunction(head, (union,), _PROBED if given else None),)
    return lowering.union(branches, Use(as_set, is_probed=True), given)


def _matches(
    lowering: "Lowering", goal: Correlated, terms: Mapping[Var, Encoded], use: Use
) -> list[Select]:
    """Selects for the outputs of the heads that match, which use the columns of the `terms`."""
    lowering.outer.update(
        zip(goal.outer, (lowering.term(t, terms) for t in goal.passed), strict=True)
    )
    given = {at: lowering.term(term, terms) for at, term in enumerate(goal.args[: goal.inputs])}
    if use.is_probed or (conditions := join_conditions(goal)) is None:
        return probed(lowering, goal.branches, given, use.as_set)
    branches = goal.branches
    tested = tuple({t: None for test in conditions for t in test.args if isinstance(t, Var)})
    if conditions:
        (body,) = branches
        goals = tuple(inner for inner in body.goals if inner not in conditions)
        branches = (Conjunction(body.head + tested, goals, body.order),)
    selects = [
        select
        for select in lowering.union(branches, use)
        if all(may_meet(term.encoding, select.head[at].encoding) for at, term in given.items())
    ]
    groups = list(by_encodings(selects).values())
    if groups[_FEW_ENCODINGS if isinstance(goal, Exists) else 1 :]:
        groups = [selects]
    bodies = [single(group, use.as_set) for group in groups]
    bodies = [accessed(with_semi_joins(b) if use.as_set else b, Access.FREE) for b in bodies]
    outputs = tuple(Var(f"^output{at}") for at in range(len(goal.outputs)))
    matches = []
    for select in operand([*given.values(), *outputs, *tested], bodies).selects:
        own = dict(zip(tested, select.head[len(outputs) :], strict=True))
        test = all_of(lowering.test(condition, own) for condition in conditions)
        matches += select._replace(head=select.head[: len(outputs)]).passing(test)
    return matches
