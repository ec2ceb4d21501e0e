"""Find, with small queries, the few facts that an answer rests on.

The search runs backward from the answer, one level of Datalog rules at a time. Every query that
it asks starts from known terms, so it reads what lies near the answer and no more.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from operator import or_
from typing import NamedTuple

from omqa.core.algebra import Call, Conjunction, Goal, Union, Values
from omqa.core.atoms import Atom, Predicate, substitute, variables
from omqa.core.context import Context
from omqa.core.graphs import reachable
from omqa.core.homomorphism import Substitution, unify
from omqa.core.namespaces import XSD
from omqa.core.rules import CQ, Rule
from omqa.core.terms import Const, Term, Var
from omqa.core.traversal import goals_within
from omqa.interrupts import checkpoint
from omqa.proof.rows import solve
from omqa.rewrite.existential import rewrite
from omqa.rewrite.hierarchy import AtomPattern, abstract, hierarchy_of, shared_variables
from omqa.rewrite.schema.members import has_facts
from omqa.rewrite.schema.reach import TESTS, ranges_of_constants, reach_of
from omqa.rewrite.unfold import unfold

# Past this many guesses for each goal, the database is asked which of them are true.
_GUESSES = 16
# Past this many rules for a goal, the database is asked which predicates are worth trying.
_RULES_TRIED_BLINDLY = 6
_FACTS_COMPARED = 32


class Inference(NamedTuple):
    """A ground atom, and the goals from which a Datalog rule derives it. None for a fact."""

    conclusion: Atom
    goals: tuple[Atom, ...] | None


class _GoalGroup(NamedTuple):
    """Goals that differ in their constants only."""

    pattern: AtomPattern
    goals: dict[tuple[Term, ...], Atom]
    """By the values of the pattern's head."""

    def restrict(self, head: Sequence[Term], conjunction: Conjunction) -> Conjunction | None:
        """The conjunction for the goals' values of `head`. Those common to all become constants."""
        columns = list(zip(*self.goals, strict=True))
        common = [(head[n], column[0]) for n, column in enumerate(columns) if len(set(column)) == 1]
        if (unifier := unify(common)) is None:
            return None
        if len(self.goals) > 1:
            rows = tuple(tuple(t for t in row if isinstance(t, Const)) for row in self.goals)
            conjunction = Conjunction(
                conjunction.head, (Values(tuple(head), rows), *conjunction.goals)
            )
        return conjunction.substitute(unifier)


class SupportSearch:
    """Proves goals from the facts, and records the inference behind each.

    A goal is an atom of constants and of variables that stand for anything, named or not.
    """

    def __init__(self, context: Context):
        self.inferences: dict[Atom, Inference] = {}
        """For each goal that is proved. What it rests on comes before it."""
        self._context = context
        self._theory = context.knowledge.theory
        self._hierarchy = hierarchy_of(self._theory)
        self._waiting: dict[Atom, list[tuple[Atom, Inference]]] = {}
        self._bodies: dict[Rule, list[CQ]] = {}
        self._needs: dict[Predicate, set[Predicate]] = {}

    def goals_of(self, query: Sequence[Atom]) -> list[Atom] | None:
        """True goals from which the query follows, or None if it does not hold."""
        for rewritten in sorted(rewrite([CQ((), tuple(query))], self._context), key=_size):
            shared = tuple(sorted(shared_variables(rewritten)))
            conjunction = unfold(CQ(shared, rewritten.body), self._context)
            for row in solve([conjunction], self._context, limit=1):
                return _goals(rewritten.body, dict(zip(shared, row, strict=True)))
        return None

    def prove(self, goal: Atom) -> bool:
        """Search for a proof of the goal, and say whether one was found.

        It tries guesses first, which is quick, and then every way there is.
        """
        for thorough in (False, True):
            level, seen = [goal], {goal}
            while level and goal not in self.inferences:
                for group in _grouped(level):
                    self._look_up(group)
                following: list[Atom] = []
                for group in _grouped(
                    subgoal for subgoal in level if subgoal not in self.inferences
                ):
                    if goal not in self.inferences:
                        following += self._expand(group, thorough)
                level = [g for g in dict.fromkeys(following) if g not in seen]
                level = [subgoal for subgoal in level if subgoal not in self.inferences]
                seen.update(level)
        return goal in self.inferences

    def _look_up(self, group: _GoalGroup) -> None:
        """Prove the goals that one fact implies, by the fact nearest in the hierarchy."""
        below = self._hierarchy.closure(group.pattern).patterns
        if len(below) > _FACTS_COMPARED and group.pattern.head:
            below = self._possible(below, [values[0] for values in group.goals])
        stated = [pattern for pattern in below if has_facts(pattern.atom.predicate, self._context)]
        stated += [pattern for pattern in below if pattern.atom.predicate in TESTS]
        branches = [
            unfold(CQ(atom.args, (atom,)), self._context).goals
            if atom.predicate in TESTS
            else (atom,)
            for _, atom in stated
        ]
        limit = _FACTS_COMPARED if len(group.goals) == 1 else None
        for goal, fact in self._instances(group, stated, branches, limit):
            self._record(goal, Inference(fact, None))

    def _possible(
        self, patterns: Sequence[AtomPattern], firsts: Sequence[Term]
    ) -> list[AtomPattern]:
        """The patterns that can hold with one of these terms first in the head."""
        terms = reduce(or_, ranges_of_constants(firsts, self._context).values())
        possible = reach_of(self._context).holding(terms)
        return [p for p in patterns if p.atom.predicate in possible or isinstance(p.head[0], Const)]

    def _instances(
        self,
        group: _GoalGroup,
        patterns: Sequence[AtomPattern],
        goals: Sequence[tuple[Goal, ...]],
        limit: int | None,
    ) -> Iterator[tuple[Atom, Atom]]:
        """The group's goals with instances of the patterns that imply them, earlier ones first."""
        if not patterns:
            return
        width = max(len(variables([atom])) for _, atom in patterns)
        branches = []
        for number, (head, atom) in enumerate(patterns):
            checkpoint()
            mark = Const(str(number), XSD + "integer")
            values = variables([atom])
            padding = (mark,) * (width - len(values))
            branches.append(Conjunction((mark, *head, *values, *padding), goals[number]))
        outer = tuple(Var(f"^c{n}") for n in range(len(branches[0].head)))
        size = len(group.pattern.head)
        whole = Conjunction(outer, (Union(outer, tuple(branches)),))
        restricted = group.restrict(outer[1 : 1 + size], whole)
        rows = solve([restricted] if restricted else [], self._context, limit)
        for mark, *row in sorted(rows, key=lambda row: (int(row[0].text), row)):
            atom = patterns[int(mark.text)].atom
            found: Substitution = dict(zip(variables([atom]), row[size:], strict=False))
            yield group.goals[tuple(row[:size])], atom.substitute(found)

    def _expand(self, group: _GoalGroup, thorough: bool) -> Iterator[Atom]:
        """Note the instances of rules that could prove the goals, and give their own goals."""
        below = self._hierarchy.closure(group.pattern).patterns
        derived = [pattern for pattern in below if self._rules(pattern.atom.predicate)]
        if sum(len(self._rules(atom.predicate)) for _, atom in derived) > _RULES_TRIED_BLINDLY:
            calls = [(Call(*atom),) for _, atom in derived]
            true = {atom.predicate for _, atom in self._instances(group, derived, calls, None)}
            derived = [pattern for pattern in derived if pattern.atom.predicate in true]
        for head, atom in derived:
            for rule in self._rules(atom.predicate):
                for body in self._rewritten(rule):
                    unifier = unify(zip(atom.args, body.head, strict=True))
                    left = {k: g for k, g in group.goals.items() if g not in self.inferences}
                    if unifier is None or not left:
                        continue
                    concluded = atom.substitute(unifier)
                    atoms = [premise.substitute(unifier) for premise in body.body]
                    part = _GoalGroup(group.pattern, left)
                    yield from self._apply(
                        part, substitute(head, unifier), concluded, atoms, thorough
                    )

    def _apply(
        self,
        group: _GoalGroup,
        head: Sequence[Term],
        concluded: Atom,
        body: list[Atom],
        thorough: bool,
    ) -> Iterator[Atom]:
        shared = tuple(sorted(shared_variables(CQ(concluded.args, tuple(body)))))
        goals = unfold(CQ(shared, tuple(body)), self._context).goals

        def ask(chosen: Sequence[Goal], limit: int | None) -> list[tuple[Const, ...]]:
            restricted = group.restrict(head, Conjunction(shared, tuple(chosen)))
            return solve([restricted] if restricted else [], self._context, limit)

        recursive = [subgoal for subgoal in goals if self._calls_back(subgoal, concluded.predicate)]
        if not recursive:
            rows = ask(goals, 1 if len(group.goals) == 1 else None)
        elif thorough:
            rows = ask(goals, None)
        else:
            limit = _GUESSES + 2 * len(group.goals)
            binding = _binding(head, goals, recursive)
            rows = ask(binding, limit)
            # A path may have far fewer last steps than first ones.
            backward = _binding(head, goals, recursive[::-1])
            is_wide = len(rows) > len(group.goals) and backward != binding
            if is_wide and 0 < len(others := ask(backward, limit)) < len(rows):
                binding, rows = backward, others
            if len(rows) == limit or len(group.goals) > _GUESSES:
                rows = ask([*binding, *recursive], None)
        served: set[Atom] = set()
        for row in sorted(rows):
            checkpoint()
            values: Substitution = dict(zip(shared, row, strict=True))
            goal = group.goals[substitute(head, values)]
            if recursive or goal not in served:
                served.add(goal)
                inference = Inference(concluded.substitute(values), tuple(_goals(body, values)))
                self._record(goal, inference)
                yield from inference.goals or ()

    def _record(self, goal: Atom, inference: Inference) -> None:
        """Keep an inference until its own goals are proved."""
        pending = [(goal, inference)]
        for goal, inference in pending:
            checkpoint()
            if goal in self.inferences:
                continue
            if missing := [
                subgoal for subgoal in inference.goals or () if subgoal not in self.inferences
            ]:
                self._waiting.setdefault(missing[0], []).append((goal, inference))
            else:
                self.inferences[goal] = inference
                pending += self._waiting.pop(goal, ())

    def _rules(self, predicate: Predicate) -> Sequence[Rule]:
        return self._theory.datalog.get(predicate, ())

    def _rewritten(self, rule: Rule) -> list[CQ]:
        if rule not in self._bodies:
            queries = [CQ(rule.head[0].args, rule.body)]
            is_whole = rule not in self._theory.unsaturated
            self._bodies[rule] = queries if is_whole else rewrite(queries, self._context)
        return self._bodies[rule]

    def _calls_back(self, goal: Goal, predicate: Predicate) -> bool:
        calls = (
            inner for inner in goals_within([Conjunction((), (goal,))]) if isinstance(inner, Call)
        )
        return any(predicate in self._needed_by(call.predicate) for call in calls)

    def _needed_by(self, predicate: Predicate) -> set[Predicate]:
        if predicate not in self._needs:
            self._needs[predicate] = set(reachable([predicate], self._premises))
        return self._needs[predicate]

    def _premises(self, predicate: Predicate) -> Iterator[Predicate]:
        rules = (*self._rules(predicate), *self._theory.linear.get(predicate, ()))
        return (atom.predicate for rule in rules for atom in rule.body)


def _binding(head: Sequence[Term], goals: Sequence[Goal], recursive: Sequence[Goal]) -> list[Goal]:
    """Goals without recursion that bind every variable. Of `t(x, y), t(y, z)`, one step of `t`."""
    chosen = [step for step in goals if step not in recursive]
    bound = {*head, *(term for step in chosen if isinstance(step, Union) for term in step.args)}
    for goal in recursive:
        if isinstance(goal, Union) and not bound.issuperset(goal.args):
            plain = [b for b in goal.branches if not any(isinstance(g, Call) for g in b.goals)]
            chosen.append(Union(goal.args, tuple(plain)))
            bound.update(goal.args)
    return chosen


def _goals(atoms: Iterable[Atom], values: Substitution) -> list[Atom]:
    return [_canonical(atom.substitute(values)) for atom in atoms]


def _canonical(atom: Atom) -> Atom:
    return atom.substitute({variable: Var(f"_{n}") for n, variable in enumerate(variables([atom]))})


def _grouped(goals: Iterable[Atom]) -> list[_GoalGroup]:
    groups: dict[AtomPattern, _GoalGroup] = {}
    for goal in goals:
        constants, pattern = abstract(goal, ())
        groups.setdefault(pattern, _GoalGroup(pattern, {})).goals[constants] = goal
    return list(groups.values())


def _size(query: CQ) -> int:
    return len(query.body)
