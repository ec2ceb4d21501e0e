"""The minimal union of conjunctive queries: distribute the joins over the unions.

`q(x) :- (A(x) | B(x)), (A(x) | C(x))` becomes `q(x) :- A(x)` and `q(x) :- B(x), C(x)`.
"""

from collections.abc import Iterator, Sequence
from itertools import count, product
from math import prod

from omqa.logic.algebra import Conjunction, Goal, Union, with_args
from omqa.logic.atoms import INTERNAL, Atom, Predicate, substitute
from omqa.logic.homomorphism import Substitution, core, homomorphism, unify
from omqa.logic.rules import CQ
from omqa.logic.terms import Term, Var
from omqa.rewrite.budget import Budget

# What choosing a branch adds to a query: equalities and atoms.
_Choice = tuple[tuple[tuple[Term, Term], ...], tuple[Atom, ...]]


def count_queries(branches: Sequence[Conjunction]) -> int:
    """The number of queries that distributing would give, before any is found redundant."""
    return sum(
        prod(count_queries(goal.branches) for goal in branch.goals if isinstance(goal, Union))
        for branch in branches
    )


def minimal_union(branches: Sequence[Conjunction], budget: Budget) -> tuple[Conjunction, ...]:
    budget.spend(count_queries(branches))
    distribution = _Distribution(budget)
    queries = dict.fromkeys(core(query) for query in distribution.queries(branches))
    return tuple(map(distribution.conjunction, _most_general(list(queries), budget)))


class _Distribution:
    """Works on atoms alone: each other goal stands in as an atom of a predicate of its own."""

    def __init__(self, budget: Budget):
        self._budget = budget
        self._stand_ins: dict[Goal, Predicate] = {}
        self._goals: dict[Predicate, Goal] = {}

    def queries(self, branches: Sequence[Conjunction]) -> Iterator[CQ]:
        for branch in branches:
            own = set(branch.variables())
            fresh = (name for number in count(1) if (name := Var(f"_{number}")) not in own)
            choices = [self._choices(goal, fresh) for goal in branch.goals]
            for chosen in product(*choices):
                self._budget.spend(0)
                body = tuple([each for _, atoms in chosen for each in atoms])
                if not (pairs := [pair for equal, _ in chosen for pair in equal]):
                    yield CQ(branch.head, body)
                elif (unifier := unify(pairs)) is not None:
                    body = tuple(each.substitute(unifier) for each in body)
                    yield CQ(substitute(branch.head, unifier), body)

    def _choices(self, goal: Goal, fresh: Iterator[Var]) -> list[_Choice]:
        if not isinstance(goal, Union):
            return [((), (self._as_atom(goal),))]
        choices: list[_Choice] = []
        # The branches exclude each other, so they can share their own variables.
        local: list[Var] = []
        for head, body in self.queries(goal.branches):
            renaming: Substitution = {}
            pairs = []
            for arg, term in zip(goal.args, head, strict=True):
                if (
                    image := renaming.setdefault(term, arg) if isinstance(term, Var) else term
                ) != arg:
                    pairs.append((arg, image))
            terms = dict.fromkeys(term for each in body for term in each.args)
            hidden = [term for term in terms if isinstance(term, Var) and term not in renaming]
            local += [next(fresh) for _ in hidden[len(local) :]]
            renaming.update(zip(hidden, local, strict=False))
            choices.append((tuple(pairs), tuple(each.substitute(renaming) for each in body)))
        return choices

    def _as_atom(self, goal: Goal) -> Atom:
        if isinstance(goal, Atom):
            return goal
        blank = with_args(goal, (Var(""),) * len(goal.args))
        if blank not in self._stand_ins:
            self._stand_ins[blank] = Predicate(f"{INTERNAL}goal {len(self._goals)}", len(goal.args))
            self._goals[self._stand_ins[blank]] = goal
        return Atom(self._stand_ins[blank], goal.args)

    def conjunction(self, query: CQ) -> Conjunction:
        goals = self._goals
        body = (
            with_args(goals[a.predicate], a.args) if a.predicate in goals else a for a in query.body
        )
        return Conjunction(query.head, tuple(body))


class _Node:
    """Of a trie over sorted sets of predicates."""

    __slots__ = ("children", "queries")

    def __init__(self) -> None:
        self.children: dict[int, _Node] = {}
        self.queries: list[int] = []


def _most_general(queries: Sequence[CQ], budget: Budget) -> list[CQ]:
    """Those that no other contains. A query can contain only one that has all its predicates."""
    numbers: dict[Predicate, int] = {}
    root = _Node()
    signatures = []
    for at, query in enumerate(queries):
        budget.spend(0)
        signature = sorted({numbers.setdefault(a.predicate, len(numbers)) for a in query.body})
        signatures.append(signature)
        node = root
        for number in signature:
            node = node.children.get(number) or node.children.setdefault(number, _Node())
        node.queries.append(at)
    redundant: set[int] = set()
    for at in reversed(range(len(queries))):
        budget.spend(0)
        nodes = [root]
        for number in signatures[at]:
            nodes += [node.children[number] for node in nodes if number in node.children]
        others = (n for node in nodes for n in node.queries if n != at and n not in redundant)
        if any(homomorphism(queries[other], queries[at]) is not None for other in others):
            redundant.add(at)
    return [query for at, query in enumerate(queries) if at not in redundant]
