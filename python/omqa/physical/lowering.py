"""The one lowering: from the algebra over terms to a plan over SQL values.

Stored terms stay ids, and mapped ones key columns, until an expression or the answer needs text.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from itertools import count
from math import prod
from typing import TYPE_CHECKING, NamedTuple

from omqa.core.algebra import (
    Access,
    Branches,
    Call,
    Conjunction,
    Filter,
    Goal,
    Group,
    InBlocks,
    Nested,
    Program,
    Slice,
    Tagged,
    binds,
)
from omqa.core.atoms import Atom, Predicate
from omqa.core.context import Context, Quotient
from omqa.core.expressions import Leaf, Outer
from omqa.core.graphs import components
from omqa.core.terms import Const, Term, Var
from omqa.core.traversal import called_by, constants_within
from omqa.interrupts import checkpoint
from omqa.physical.conditions import in_blocks, is_tagged
from omqa.physical.conjunctions import Joining
from omqa.physical.constants import Constants
from omqa.physical.containment import minimise
from omqa.physical.correlation import Given, Use, probed
from omqa.physical.decoding import decoded_in_bulk
from omqa.physical.encodings import UNBOUND, Encoded, Ids, common_encoding, convert
from omqa.physical.joins import Operand, join, operand
from omqa.physical.keys import with_semi_joins
from omqa.physical.plans import (
    UNKNOWN_ROWS,
    AnyRow,
    CommonTable,
    Plan,
    Reference,
    Select,
    by_encodings,
    no_rows,
    reading,
    rough_rows,
    whole_row,
)
from omqa.physical.scalars import ID, TRUE, Literal, Scalar, any_of
from omqa.physical.scans import Scans
from omqa.physical.subqueries import aligned, distinct, single
from omqa.summary.index import index_of

if TYPE_CHECKING:
    from omqa.physical.functions.evaluator import Evaluator

# The hash table of a streamed DISTINCT cannot spill to disk.
_MOST_STREAMED_ROWS = 100_000


def lower(program: Program, context: Context, quotient: Quotient | None = None) -> Plan:
    """With a `quotient`, the plan reads that summary in place of the facts."""
    lowering = Lowering(context, quotient)
    lowering.define(program)
    use = Use(program.as_set, streams=_streams(context.options.limit))
    selects = lowering.union(program.branches, use)
    if program.as_set:
        selects = distinct(selects, use.streams)
    if context.reads_mappings:
        context.record("mappings", branches=len(selects))
    select = single(selects, as_set=False) if selects else no_rows([UNBOUND] * program.arity)
    is_sorted = any(isinstance(g, Slice) for branch in program.branches for g in branch.goals)
    if context.options.limit is None and not is_sorted:
        select = lowering.decoded(select, range(program.arity), program.branches, program.as_set)
    return Plan(select, tuple(lowering.tables))


def _streams(limit: int | None) -> bool:
    return limit is not None and limit <= _MOST_STREAMED_ROWS


class _Alike(NamedTuple):
    """What branches have in common that differ only in a shared table's predicate."""

    table: str
    head: tuple[Var | None, ...]
    args: tuple[Term, ...]
    guards: tuple[Goal, ...]


class Lowering:
    def __init__(self, context: Context, quotient: Quotient | None = None):
        self.context = context
        self.constants = Constants(context)
        self.scans = Scans(context, self.constants, quotient.layout if quotient else None)
        self.tables: list[CommonTable] = []
        self.outer: dict[Outer, Encoded] = {}
        """For the goal that is being lowered: the terms that enclosing goals pass into it."""
        self.fences = count(1)
        self._quotient = quotient
        self._defined: dict[Predicate, list[Select]] = {}
        self._unestimated: set[Predicate] = set()
        self._names = (f"d{number}" for number in count(1))

    def union(self, branches: Branches, use: Use, given: Given | None = None) -> list[Select]:
        """The heads, without the positions that are `given`. A set's may repeat."""
        selects: list[Select] = []
        alike: dict[_Alike, list[tuple[Conjunction, Predicate]]] = {}
        for branch in branches:
            checkpoint()
            match branch.goals:
                case (Atom(predicate, args),) | (Call(), Atom(predicate, args)) if (
                    use.as_set and not given and (table := self.scans.shared_table(predicate))
                ):
                    head = tuple([term if isinstance(term, Var) else None for term in branch.head])
                    key = _Alike(table, head, args, branch.goals[:-1])
                    alike.setdefault(key, []).append((branch, predicate))
                case _:
                    selects += self._conjunction(branch, use, given)
        for key, group in alike.items():
            selects += (
                self._folded(key, group, use) if group[1:] else self._conjunction(group[0][0], use)
            )
        return minimise(selects) if use.as_set and self.context.reads_mappings else selects

    def _conjunction(
        self, branch: Conjunction, use: Use, given: Given | None = None
    ) -> list[Select]:
        match branch.goals:
            case (Atom() as atom,) if use.as_set and not given:
                return self.headed(self.relation(atom, use), branch.head)
        return Joining(self, branch, use, given or {}).selects()

    def _folded(
        self, key: _Alike, group: Sequence[tuple[Conjunction, Predicate]], use: Use
    ) -> list[Select]:
        heads, predicates = [b.head for b, _ in group], [predicate for _, predicate in group]
        labels = {
            at: Var(f"^label{at}")
            for at, term in enumerate(heads[0])
            if any(head[at] != term for head in heads)
        }
        is_probed = use.is_probed or bool(key.guards)
        if labels:
            rows = [[c for at in labels if isinstance(c := head[at], Const)] for head in heads]
            facts = self.scans.labelled(predicates, rows, bool(key.guards))
        else:
            facts = self.scans.any_of(predicates, is_probed)
        guards = [self.relation(guard, use) for guard in key.guards]
        if any(set(guard.variables).intersection(key.args) for guard in guards):
            # A guard is what keeps the facts from being read whole.
            first, *rest = facts.inputs
            facts = facts._replace(inputs=(first._replace(access=Access.PROBE), *rest))
        found = self.operand([*key.args, *labels.values()], [facts])
        head = [labels.get(at, term) for at, term in enumerate(heads[0])]
        variables = tuple(dict.fromkeys(term for term in head if isinstance(term, Var)))
        return self.headed(Operand(variables, join(variables, [*guards, found], True)), head)

    def operand(self, args: Iterable[Term], selects: Sequence[Select]) -> Operand:
        return operand([t if isinstance(t, Var) else self._constant(t) for t in args], selects)

    def _constant(self, constant: Const) -> Encoded:
        if self._quotient is None:
            return self.constants.encoded(constant)
        image = self._quotient.look_up([constant]).get(constant, -1)
        return Encoded(Ids(self._quotient.layout.schema), (Literal(str(image), ID),))

    def term(self, leaf: Leaf, terms: Mapping[Var, Encoded]) -> Encoded:
        if isinstance(leaf, Outer):
            return self.outer[leaf]
        return terms[leaf] if isinstance(leaf, Var) else self.constants.encoded(leaf)

    def evaluator(self, terms: Mapping[Var, Encoded]) -> "Evaluator":
        # A connection that asks only rules does not wait for the functions.
        from omqa.physical.functions.evaluator import Evaluator

        return Evaluator(self.context, partial(self.term, terms=terms))

    def test(self, goal: Goal, terms: Mapping[Var, Encoded]) -> Scalar:
        if isinstance(goal, Filter):
            return self.evaluator(terms).test([goal.expression])
        term = self.term(goal.args[0], terms)
        if isinstance(goal, Tagged):
            return is_tagged(term, goal)
        assert isinstance(goal, InBlocks)
        is_proven = in_blocks(term, self.scans.ids_in(goal.proven if goal.checks else goal.blocks))
        checks = probed(self, goal.checks, {0: term}, as_set=True) if is_proven != TRUE else []
        return any_of([is_proven, *map(AnyRow, checks)])

    def headed(self, rows: Operand, head: Sequence[Term]) -> list[Select]:
        """The selects with this head. Among stored facts, a constant is an id like any term."""
        if tuple(head) == rows.variables:
            return rows.selects
        selects = []
        for select in rows.selects:
            is_stored = not select.is_mapped and (select.inputs or not self.context.reads_mappings)
            constant = self.constants.as_id if is_stored else self.constants.encoded
            terms = rows.terms(select)
            own = [terms[term] if isinstance(term, Var) else constant(term) for term in head]
            selects.append(select._replace(head=tuple(own)))
        return selects

    def relation(self, goal: Goal, use: Use, known: Mapping[Var, Encoded] | None = None) -> Operand:
        """The rows of a goal that binds. A nested one may be lowered for some `known` terms."""
        if isinstance(goal, Call):
            return self.operand(
                goal.args, [s.instance() for s in self._defined.get(goal.predicate, ())]
            )
        if isinstance(goal, Atom):
            mappings = self.context.knowledge.mappings if self.context.reads_mappings else None
            if mappings and (assertion := mappings.assertion(goal.predicate)):
                args = assertion.as_given(goal.args) or goal.args
                return self.operand(args, [assertion.select.instance()])
            has_term = use.is_probed or any(isinstance(term, Const) for term in goal.args)
            return self.operand(goal.args, self.scans.of(goal.predicate, has_term))
        assert isinstance(goal, Nested) and binds(goal)
        known = known or {}
        joined = enumerate(goal.args[: goal.joined])
        given = {at: known[term] for at, term in joined if isinstance(term, Var) and term in known}
        rest = (term for at, term in enumerate(goal.args) if at not in given)
        args = [known.get(t, t) if isinstance(t, Var) else self._constant(t) for t in rest]
        return operand(args, self._nested(goal, use, given))

    def _nested(self, goal: Nested, use: Use, given: Given) -> list[Select]:
        as_set = goal.reads_a_set(use.as_set)
        if isinstance(goal, Slice):
            from omqa.physical.slices import sliced

            streams = _streams(goal.rows_wanted)
            if not (selects := self.union(goal.branches, Use(as_set, streams=streams))):
                return []
            keys = range(len(goal.args), len(selects[0].head))
            return [sliced(self.decoded(single(selects, as_set), keys, goal.branches), goal)]
        if isinstance(goal, Group):
            from omqa.physical.functions.aggregates import grouped

            selects = self.union(goal.branches, Use(as_set), given)
            return grouped(selects, goal, len(given), partial(self.decoded, branches=goal.branches))
        return self.union(goal.branches, use._replace(as_set=as_set), given)

    def decoded(
        self, select: Select, places: Iterable[int], branches: Branches, as_set: bool = False
    ) -> Select:
        """`select` has the heads of the branches, and the text at these places will be needed."""
        if not self._unestimated.isdisjoint(called_by(branches)):
            return select
        rows = sum(branch.order.rows for branch in branches if branch.order)
        if as_set and rows:
            index = index_of(self.context.summary)
            ids = [e for e in select.encodings if isinstance(e, Ids)]
            if len(ids) == len(select.head):
                rows = min(rows, prod(index.terms_in(e.blocks) + len(e.unstored) for e in ids))
        return decoded_in_bulk(select, places, rows, self.scans, self.context)

    def define(self, program: Program) -> None:
        """Lower the definitions that the program calls, each before its callers."""
        self.context.identify(constants_within(program.conjunctions()))
        self._unestimated = {own.predicate for own in program.definitions if own.is_opaque}
        bodies = {definition.predicate: definition.branches for definition in program.definitions}

        def called(predicate: Predicate) -> list[Predicate]:
            return called_by(bodies.get(predicate, ()))

        for stratum in components(called_by(program.branches), called):
            first = stratum[0]
            if stratum[1:] or first in called(first):
                self._define_recursion({predicate: bodies[predicate] for predicate in stratum})
            else:
                groups = by_encodings(self.union(bodies.get(first, ()), Use(True))).values()
                self._defined[first] = [self._named(group) for group in groups]

    def _named(self, selects: list[Select]) -> Select:
        if len(selects) == 1 and selects[0].is_mapped and len(selects[0].inputs) == 1:
            return selects[0]
        name, selects = next(self._names), aligned(selects)
        self._add_table(name, selects[0].head, selects)
        return _reference(name, selects[0].head, sum(map(rough_rows, selects)))

    def _define_recursion(self, bodies: dict[Predicate, Branches]) -> None:
        """A recursive table has one encoding in each column: widen them until they hold all."""
        names = {predicate: next(self._names) for predicate in bodies}
        any_ids = self.constants.any_ids()
        for predicate in () if self.context.reads_mappings else bodies:
            like = [Encoded(any_ids, ())] * predicate.arity
            self._defined[predicate] = [_reference(names[predicate], like)]
        found: dict[Predicate, list[Select]] = {}
        is_growing = True
        while is_growing:
            is_growing = False
            for predicate, branches in bodies.items():
                found[predicate] = self.union(branches, Use(True))
                known = self._defined.get(predicate, [])
                if self.context.reads_mappings and (selects := known + found[predicate]):
                    columns = zip(*(select.head for select in selects), strict=True)
                    like = [_column_for(terms, any_ids) for terms in columns]
                    if not known or _described(known[0].head) != _described(like):
                        self._defined[predicate] = [_reference(names[predicate], like)]
                        is_growing = True
        for predicate in filter(self._defined.__contains__, bodies):
            self._add_table(names[predicate], self._defined[predicate][0].head, found[predicate])

    def _add_table(self, name: str, like: Sequence[Encoded], selects: Iterable[Select]) -> None:
        encodings = [term.encoding for term in like]
        converted = (
            select._replace(head=tuple(map(convert, select.head, encodings)))
            for select in map(with_semi_joins, selects)
        )
        types = tuple(sql_type for encoding in encodings for sql_type in encoding.types)
        self.tables.append(CommonTable(name, types, tuple(converted)))


def _column_for(terms: Sequence[Encoded], any_ids: Ids) -> Encoded:
    encoding = common_encoding(terms)
    if isinstance(encoding, Ids):
        encoding = Ids(encoding.schema, encoding.tags, any_ids.blocks, any_ids.unstored)
    return Encoded(encoding, ())


def _described(terms: Iterable[Encoded]) -> list[object]:
    return [(term.encoding, term.tags) for term in terms]


def _reference(name: str, like: Sequence[Encoded], rows: float = UNKNOWN_ROWS) -> Select:
    width = sum(len(term.encoding.types) for term in like)
    return reading(Reference(name, keys=whole_row(width), rows=rows), like)
