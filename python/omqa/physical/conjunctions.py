"""Lowering one conjunction: its relations in their order, then the goals that depend on those."""

from collections.abc import Iterable, Sequence
from math import prod
from typing import TYPE_CHECKING

from omqa import limits
from omqa.core.algebra import (
    Access,
    Conjunction,
    Correlated,
    Extend,
    Filter,
    Goal,
    InBlocks,
    JoinStep,
    LeftJoin,
    Tagged,
    Values,
    binds,
    is_bag,
)
from omqa.core.atoms import Atom
from omqa.core.terms import Const, Term, Var
from omqa.core.traversal import called_by, is_flat
from omqa.physical import correlation
from omqa.physical.conditions import in_blocks, within
from omqa.physical.correlation import Given, Use
from omqa.physical.encodings import Ids
from omqa.physical.joins import Operand, implies, join, narrowed, operand
from omqa.physical.keys import has_duplicates
from omqa.physical.plans import Select, by_encodings
from omqa.physical.subqueries import accessed, beside, distinct, nest, single
from omqa.plan.costs import MANY_ROWS
from omqa.syntax.text import too_deep

if TYPE_CHECKING:
    from omqa.physical.lowering import Lowering

# A goal that depends on the rows so far is written once for each of at most so many selects.
_FEW_SELECTS = 4
_UNORDERED = JoinStep(Access.FREE, 1.0, {})


class Joining:
    """The rows so far are `_rows` joined with `_pending`.

    Unions repeat their rows. Where duplicates count, the rows keep all their variables until the
    repeats are removed, at the end or before the first goal that is a bag. They are then exact,
    and each further set has its own repeats removed.
    """

    def __init__(self, lowering: "Lowering", conjunction: Conjunction, use: Use, given: Given):
        self._lowering = lowering
        self._conjunction = conjunction
        self._use = use
        self._head = [term for at, term in enumerate(conjunction.head) if at not in given]
        self._rows = lowering.operand(
            [conjunction.head[at] for at in given], [Select(tuple(given.values()))]
        )
        self._pending: list[Operand] = []
        self._is_exact = False
        self._computed: set[Term] = set()
        self._tests = [g for g in conjunction.goals if isinstance(g, Filter | Tagged | InBlocks)]
        goals = [g for g in conjunction.goals if not isinstance(g, Filter | Tagged | InBlocks)]
        steps = conjunction.order.steps if conjunction.order else [_UNORDERED] * len(goals)
        self._left = sorted(zip(goals, steps, strict=True), key=lambda pair: not binds(pair[0]))
        if not conjunction.order:
            # Whatever the head takes from a class, it can take from a property, and test the class.
            self._left.sort(key=lambda pair: _kind_of(pair[0], use.as_set))

    def selects(self) -> list[Select]:
        relations = [pair for pair in self._left if binds(pair[0])]
        before = _UNORDERED
        for at, (part, (goal, step)) in enumerate(
            zip(self._operands(relations), relations, strict=True)
        ):
            if is_bag(goal):
                self._make_exact()
            if step.access is not Access.FREE and at:
                self._stage(before, is_hashed=at > 1 and step.access is Access.SCAN)
            self._add(goal, step, part, is_alone=len(relations) == 1)
            before = step
        self._join()
        if relations[1:] and before.rows >= MANY_ROWS and self._wants_all:
            self._expect(before.rows)
        while self._left and self._rows.selects:
            self._make_exact()
            self._depend(*self._left[0])
            del self._left[0]
            self._join()
        self._make_exact()
        return self._lowering.headed(self._with_domains(), self._head)

    @property
    def _wants_all(self) -> bool:
        """A Boolean query or a short list of answers can stop early, unless a step needs all."""
        return bool(self._head) and not self._use.streams

    @property
    def _bound(self) -> dict[Var, None]:
        return {v: None for part in (self._rows, *self._pending) for v in part.variables}

    def _needed(self, variables: Iterable[Var]) -> tuple[Var, ...]:
        if not (self._use.as_set or self._is_exact):
            return tuple(variables)
        goals = (*self._tests, *(goal for goal, _ in self._left))
        later = {*self._head, *(term for goal in goals for term in goal.args)}
        return tuple(variable for variable in variables if variable in later)

    def _operands(self, relations: Sequence[tuple[Goal, JoinStep]]) -> list[Operand | None]:
        """Each relation by itself, with its own tests. None for one that needs the rows so far."""
        lowering = self._lowering
        parts: dict[int, Operand] = {}
        for at, (goal, step) in enumerate(relations):
            is_probed = step.access is Access.PROBE
            if not isinstance(goal, Values) and (is_flat(goal) or not is_probed):
                is_alone = len(relations) == 1
                use = Use(
                    self._use.as_set,
                    is_probed or (is_alone and self._use.is_probed),
                    is_alone and self._use.streams,
                )
                parts[at] = _stored_as_one(lowering.relation(goal, use), goal, step, use)
                for variable, blocks in step.bounds:
                    parts[at] = self._bounded(parts[at], variable, blocks, for_index=not is_probed)
        for at, (goal, _) in enumerate(relations):
            if isinstance(goal, Values):
                others = (self._rows, *parts.values())
                partners = [
                    [e for p in others if t in p.variables for e in p.encodings(t) if e.types]
                    for t in goal.args
                ]
                parts[at] = lowering.operand(
                    goal.args, lowering.constants.rows(goal.rows, partners)
                )
        for test in list(self._tests):
            own = {term for term in test.args if isinstance(term, Var)}
            holders = [at for at, part in sorted(parts.items()) if own.issubset(part.variables)]
            if holders and not own.issubset(self._rows.variables) and not _has_checks(test):
                at = min(holders, key=lambda at: len(parts[at].selects))
                is_scan = relations[at][1].access is not Access.PROBE and len(relations) == 1
                parts[at] = self._tested(parts[at], test, for_index=is_scan)
                self._tests.remove(test)
        if lowering.context.reads_mappings:
            parts = dict(zip(parts, narrowed([self._rows, *parts.values()])[1:], strict=True))
            for at in sorted(parts, key=lambda at: -len(parts[at].selects)):
                others = tuple(part for other, part in parts.items() if other != at)
                if not is_bag(relations[at][0]) and any(implies(p, parts[at]) for p in others):
                    parts[at] = Operand((), [Select(())])
        return [parts.get(at) for at in range(len(relations))]

    def _add(self, goal: Goal, step: JoinStep, part: Operand | None, is_alone: bool) -> None:
        is_set = self._use.as_set or not is_bag(goal)
        must_be_exact = self._is_exact and is_set
        is_probed = step.access is Access.PROBE
        if part is None or (
            is_probed
            and any(select.is_mapped for select in part.selects)
            and (part.selects[1:] or (must_be_exact and has_duplicates(part.selects[0])))
        ):
            self._join()
            del self._left[0]
            self._rows = self._lateral(goal, part, is_set)
            return
        del self._left[0]
        new = [variable for variable in part.variables if variable not in self._bound]
        is_test = is_probed and is_set and not (new if must_be_exact else self._needed(new))
        if is_test and isinstance(goal, Atom) and not new and not part.selects[1:]:
            # A set has one such row at most, and a LIMIT would cost a third of the look-up.
            is_test = any(map(has_duplicates, part.selects))
        if not is_test and step.distinct_on is not None and is_set and not is_alone:
            part = part.project(step.distinct_on, as_set=True)
            part = part._replace(selects=distinct(part.selects))
        elif must_be_exact and not is_test:
            part = part._replace(selects=distinct(part.selects))
        if not is_alone or self._rows.variables:
            access = Access.TEST if is_test else step.access
            part = Operand(part.variables, [accessed(s, access) for s in part.selects], is_probed)
        self._pending.append(part)

    def _lateral(self, goal: Goal, part: Operand | None, is_set: bool) -> Operand:
        """The rows so far, each with the rows of a subquery that is written for its terms."""
        rows = self._few()
        new = tuple(dict.fromkeys(t for t in goal.args if isinstance(t, Var) and t not in rows[0]))
        new = tuple(v for v in part.variables if v in new) if part else new
        kept = new if self._is_exact and is_set else self._needed(new)
        selects = []
        for select in rows.selects:
            known = rows.terms(select)
            if part is None:
                found = self._lowering.relation(goal, Use(self._use.as_set, True), known)
            else:
                probes = [accessed(own, Access.PROBE) for own in part.selects]
                found = operand([known.get(v, v) for v in part.variables], probes)
            matches = self._lowering.headed(found, kept)
            if not matches:
                continue
            if is_set and not kept:
                inner = nest(matches, Access.TEST)
            else:
                matches = distinct(matches) if self._is_exact and is_set else matches
                inner = nest(matches, Access.PROBE) if matches[1:] else matches[0]
            selects.append(beside(select, inner))
        return Operand(rows.variables + kept, selects)

    def _depend(self, goal: Goal, step: JoinStep) -> None:
        lowering, selects = self._lowering, []
        if isinstance(goal, Extend):
            if not self._computed.isdisjoint(goal.args[1:]):
                self._fence()
            self._computed.add(goal.output)
            rows, outputs = (
                self._few() if self._rows.selects[_FEW_SELECTS:] else self._rows,
                goal.args[:1],
            )
            for select in rows.selects:
                value = lowering.evaluator(rows.terms(select)).value(goal.expression)
                selects.append(select._replace(head=(*select.head, value)))
        else:
            assert isinstance(goal, Correlated)
            rows, outputs = self._few(), goal.outputs
            lower = correlation.left_join if isinstance(goal, LeftJoin) else correlation.exists
            is_probed = step.access is Access.PROBE
            for select in rows.selects:
                # PostgreSQL must know of the many rows, or it would join them by a nested loop.
                select = nest([select]) if select.rows and not is_probed else select
                use = Use(goal.reads_a_set(self._use.as_set), is_probed)
                selects += lower(lowering, goal, select, rows.terms(select), use)
        self._rows = lowering.operand([*rows.variables, *outputs], selects)

    def _fence(self) -> None:
        """Or PostgreSQL would double an expression at each link of a chain of BINDs."""
        if next(self._lowering.fences) > limits.NESTING_DEPTH:
            raise too_deep("expressions that use the results of others")
        self._computed.clear()
        self._rows = self._rows._replace(selects=[nest([s], offset=0) for s in self._rows.selects])

    def _join(self) -> None:
        """Join what is pending, and apply the tests whose variables then have values."""
        as_set = self._use.as_set or not self._is_exact
        is_unit = not self._rows.variables and self._rows.selects == [Select(())]
        parts = self._pending if is_unit and self._pending else [self._rows, *self._pending]
        variables = self._needed(self._bound)
        self._rows, self._pending = Operand(variables, join(variables, parts, as_set)), []
        for test in list(self._tests):
            if all(isinstance(term, Const) or term in variables for term in test.args):
                self._rows = self._tested(self._rows, test)
                self._tests.remove(test)

    def _make_exact(self) -> None:
        if not (self._use.as_set or self._is_exact):
            self._join()
            self._rows = self._rows._replace(
                selects=distinct(self._rows.selects, self._use.streams)
            )
            self._is_exact = True

    def _stage(self, before: JoinStep, is_hashed: bool) -> None:
        """Between two steps with many rows: remove repeats, and tell PostgreSQL of the rows."""
        kept = self._needed(self._bound)
        different = prod(before.distinct.get(variable, before.rows) for variable in kept)
        is_repetitive = 2 * different < before.rows and not self._is_exact
        is_many = before.rows >= MANY_ROWS and bool(kept)
        if (is_repetitive and (is_many or not kept)) or (is_many and is_hashed and self._wants_all):
            self._join()
            self._expect(before.rows if is_many else None)
            groups = by_encodings(self._rows.selects).values()
            selects = [nest(group, Access.SCAN, distinct=is_repetitive) for group in groups]
            self._rows = self._rows._replace(selects=selects)

    def _expect(self, rows: float | None) -> None:
        selects = [s if s.is_free else s._replace(rows=rows) for s in self._rows.selects]
        self._rows = self._rows._replace(selects=selects)

    def _few(self) -> Operand:
        groups = list(by_encodings(self._rows.selects).values())
        groups = [self._rows.selects] if groups[_FEW_SELECTS:] else groups
        as_set = self._use.as_set or not self._is_exact
        return self._rows._replace(selects=[single(group, as_set) for group in groups])

    def _tested(self, rows: Operand, test: Goal, for_index: bool = False) -> Operand:
        if isinstance(test, InBlocks) and not test.checks and isinstance(test.args[0], Var):
            return self._bounded(rows, test.args[0], test.blocks, for_index)
        tested = (s.passing(self._lowering.test(test, rows.terms(s))) for s in rows.selects)
        return rows._replace(selects=[select for passed in tested for select in passed])

    def _bounded(self, rows: Operand, variable: Var, blocks: int, for_index: bool) -> Operand:
        ids, at = self._lowering.scans.ids_in(blocks), rows.variables.index(variable)
        selects = []
        for select in rows.selects:
            head = list(select.head)
            test, head[at] = in_blocks(head[at], ids, for_index), within(head[at], ids)
            selects += select._replace(head=tuple(head)).passing(test)
        return rows._replace(selects=selects)

    def _with_domains(self) -> Operand:
        """The rows, with what the summary knows of their ids."""
        if not (order := self._conjunction.order) or not order.domains:
            return self._rows
        narrow = self._lowering.scans.narrow
        selects = [
            select._replace(head=tuple(narrow(t, order.domains.get(v)) for v, t in terms.items()))
            for select, terms in ((s, self._rows.terms(s)) for s in self._rows.selects)
        ]
        return self._rows._replace(selects=selects)


def _kind_of(goal: Goal, as_set: bool) -> tuple[bool, bool, bool]:
    is_relation = binds(goal)
    return (
        not is_relation,
        is_relation and is_bag(goal) and not as_set,
        is_relation and not goal.args[1:],
    )


def _has_checks(test: Goal) -> bool:
    return isinstance(test, InBlocks) and bool(test.checks)


def _stored_as_one(part: Operand, goal: Goal, step: JoinStep, use: Use) -> Operand:
    """With one select for all the branches that give ids of stored facts."""
    stored: list[Select] = []
    others: list[Select] = []
    for select in part.selects if part.selects[1:] else ():
        is_stored = not select.is_mapped and all(isinstance(e, Ids) for e in select.encodings)
        (stored if is_stored else others).append(select)
    if not stored[1:]:
        return part
    as_set = use.as_set or not is_bag(goal)
    is_plain = step.access is Access.FREE and not (use.is_probed or use.streams)
    if as_set and is_plain and not called_by([Conjunction((), (goal,))]):
        return part._replace(selects=[single(stored, as_set=True), *others])
    return part._replace(selects=[nest(stored), *others])
