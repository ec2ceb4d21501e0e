"""The minimal union of conjunctive queries: distribute the joins over the unions.

`q(x) :- (A(x) | B(x)), (A(x) | C(x))` becomes `q(x) :- A(x)` and `q(x) :- B(x), C(x)`.
"""

from collections.abc import Iterator, Sequence
from itertools import count, product
from math import prod

from omqa.core.algebra import Conjunction, Goal, Union, with_args
from omqa.core.atoms import INTERNAL, Atom, Predicate, substitute
from omqa.core.homomorphism import Substitution, core, homomorphism, unify
from omqa.core.rules import CQ
from omqa.core.terms import Term, Var
from omqa.interrupts import checkpoint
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
    distribution = _Distribution()
    queries = list(dict.fromkeys(distribution.queries(branches)))
    return tuple(map(distribution.conjunction, _most_general(queries)))


class _Distribution:
    """Works on atoms alone: each other goal stands in as an atom of a predicate of its own."""

    def __init__(self) -> None:
        self._stand_ins: dict[Goal, Predicate] = {}
        self._goals: dict[Predicate, Goal] = {}

    def queries(self, branches: Sequence[Conjunction]) -> Iterator[CQ]:
        for branch in branches:
            own = set(branch.variables())
            fresh = (name for number in count(1) if (name := Var(f"_{number}")) not in own)
            choices = [self._choices(goal, fresh) for goal in branch.goals]
            for chosen in product(*choices):
                checkpoint()
                body = tuple([atom for _, atoms in chosen for atom in atoms])
                if not (pairs := [pair for equal, _ in chosen for pair in equal]):
                    yield CQ(branch.head, body)
                elif (unifier := unify(pairs)) is not None:
                    body = tuple(atom.substitute(unifier) for atom in body)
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
            terms = dict.fromkeys(term for atom in body for term in atom.args)
            hidden = [term for term in terms if isinstance(term, Var) and term not in renaming]
            local += [next(fresh) for _ in hidden[len(local) :]]
            renaming.update(zip(hidden, local, strict=False))
            choices.append((tuple(pairs), tuple(atom.substitute(renaming) for atom in body)))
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


class _TrieNode:
    """Of a trie over sorted sets of predicates."""

    __slots__ = ("children", "queries")

    def __init__(self) -> None:
        self.children: dict[int, _TrieNode] = {}
        self.queries: list[int] = []


class _QueryIndex:
    """Queries by their predicates: one can contain only a query that has them all."""

    def __init__(self) -> None:
        self.queries: dict[int, CQ] = {}
        self._numbers: dict[Predicate, int] = {}
        self._root = _TrieNode()

    def _signature(self, query: CQ) -> list[int]:
        numbers = self._numbers
        return sorted({numbers.setdefault(atom.predicate, len(numbers)) for atom in query.body})

    def add(self, at: int, query: CQ) -> None:
        node = self._root
        for number in self._signature(query):
            node = node.children.get(number) or node.children.setdefault(number, _TrieNode())
        node.queries.append(at)
        self.queries[at] = query

    def has_more_general(self, query: CQ) -> bool:
        checkpoint()
        nodes = [self._root]
        for number in self._signature(query):
            nodes += [node.children[number] for node in nodes if number in node.children]
        others = (self.queries.get(at) for node in nodes for at in node.queries)
        return any(other and homomorphism(other, query) is not None for other in others)


def _most_general(queries: Sequence[CQ]) -> list[CQ]:
    """The cores of those that no other contains, in their order."""
    kept = _QueryIndex()
    # The likeliest to be general come first, so that most others are never kept at all.
    for at, query in sorted(enumerate(queries), key=lambda pair: _strictness(pair[1])):
        if not kept.has_more_general(query):
            kept.add(at, core(query))
    for at in list(kept.queries):
        if not kept.has_more_general(query := kept.queries.pop(at)):
            kept.queries[at] = query
    return [kept.queries[at] for at in sorted(kept.queries)]


def _strictness(query: CQ) -> tuple[int, int]:
    terms = {term for atom in query.body for term in atom.args}
    return len({atom.predicate for atom in query.body}), -len(terms)
