"""The tree of conjunctions, unions and fixpoints that carries a query from pass to pass.

Here an atom matches asserted facts only: the ontology is already in the tree.
Variables are local to their conjunction. A union meets its branches by position.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

from omqa.core.atoms import Atom, Predicate, substitute
from omqa.core.terms import Const, Term, Var


@dataclass(frozen=True, slots=True)
class Conjunction:
    """The heads for which all goals hold. A head may hold constants and repeat variables."""

    head: tuple[Term, ...]
    goals: tuple["Goal", ...]

    def substitute(self, mapping: Mapping[Var, Term]) -> "Conjunction":
        goals = tuple([with_args(goal, substitute(goal.args, mapping)) for goal in self.goals])
        return Conjunction(substitute(self.head, mapping), goals)

    def variables(self) -> list[Var]:
        terms = (*self.head, *(term for goal in self.goals for term in goal.args))
        return list({term: None for term in terms if isinstance(term, Var)})


@dataclass(frozen=True, slots=True)
class Union:
    """Holds when `args` equals the head of some branch."""

    args: tuple[Term, ...]
    branches: tuple[Conjunction, ...]


@dataclass(frozen=True, slots=True)
class Call:
    """Holds when `args` is in the program's definition of the predicate."""

    predicate: Predicate
    args: tuple[Term, ...]


@dataclass(frozen=True, slots=True)
class Values:
    """Holds when `args` is one of the rows."""

    args: tuple[Term, ...]
    rows: tuple[tuple[Const, ...], ...]


@dataclass(frozen=True, slots=True)
class Tagged:
    """Holds when its one argument has one of the tags or, if negated, none. Binds nothing.

    The tag "@" stands for every language.
    """

    args: tuple[Term]
    tags: frozenset[str]
    negated: bool = False
    lexical: str | None = None
    """A regular expression that the text must match too, alike in Python and PostgreSQL."""

    def accepts(self, tag: str) -> bool:
        return (tag in self.tags or (tag[:1] == "@" and "@" in self.tags)) != self.negated

    def holds_for(self, constant: Const) -> bool:
        if not self.accepts(constant.tag):
            return False
        if self.lexical is None:
            return True
        # Python's `$` also matches before a last line break.
        return re.search(self.lexical.replace("$", r"\Z"), constant.text) is not None


@dataclass(frozen=True, slots=True)
class InBlocks:
    """Holds when its one argument is stored in one of the blocks (a bit set). Binds nothing.

    Where there are `checks`, a term outside the `proven` blocks must be the head of one too.
    """

    args: tuple[Term]
    blocks: int
    proven: int = 0
    checks: tuple[Conjunction, ...] = ()


Goal = Atom | Union | Call | Values | Tagged | InBlocks


@dataclass(frozen=True, slots=True)
class Part:
    """The rows of `whole` whose arguments at `places` are a head of `seed`."""

    whole: Predicate
    places: tuple[int, ...]
    seed: Conjunction


@dataclass(frozen=True, slots=True)
class Definition:
    predicate: Predicate
    branches: tuple[Conjunction, ...]
    is_opaque: bool = False
    """It reads its rules from listed rows, so blocks can tell nothing about it."""
    computes: Part | None = None
    """For a narrowed copy of another definition. Only estimates rely on it."""


@dataclass(frozen=True, slots=True)
class Program:
    """A union of conjunctions. Definitions that call each other mean their least fixpoint."""

    arity: int
    branches: tuple[Conjunction, ...]
    definitions: tuple[Definition, ...] = ()

    def conjunctions(self) -> Iterator[Conjunction]:
        """The outermost conjunctions, those of the definitions too."""
        yield from self.branches
        for definition in self.definitions:
            yield from definition.branches

    def map_branches(
        self,
        change: Callable[[tuple[Conjunction, ...]], tuple[Conjunction, ...]],
        skip_opaque: bool = False,
    ) -> "Program":
        """The program with `change` applied to its own branches and to each definition's."""
        definitions = tuple(
            each
            if skip_opaque and each.is_opaque
            else replace(each, branches=change(each.branches))
            for each in self.definitions
        )
        return Program(self.arity, change(self.branches), definitions)


def goals_within(conjunctions: Iterable[Conjunction]) -> Iterator[Goal]:
    """Every goal at any depth, unions and what they hold alike."""
    for conjunction in conjunctions:
        for goal in conjunction.goals:
            yield goal
            if isinstance(goal, Union):
                yield from goals_within(goal.branches)
            elif isinstance(goal, InBlocks):
                yield from goals_within(goal.checks)


def count_goals(conjunctions: Iterable[Conjunction]) -> int:
    return sum(1 for _ in goals_within(conjunctions))


def constants_within(conjunctions: Iterable[Conjunction]) -> Iterator[Const]:
    for conjunction in conjunctions:
        yield from (term for term in conjunction.head if isinstance(term, Const))
        for goal in conjunction.goals:
            yield from (term for term in goal.args if isinstance(term, Const))
            if isinstance(goal, Union):
                yield from constants_within(goal.branches)
            elif isinstance(goal, Values):
                yield from (constant for row in goal.rows for constant in row)


def with_args(goal: Goal, args: tuple[Term, ...]) -> Goal:
    if isinstance(goal, Atom):
        return Atom(goal.predicate, args)
    if isinstance(goal, Tagged | InBlocks):
        return replace(goal, args=(args[0],))
    return replace(goal, args=args)


def binds(goal: Goal) -> bool:
    return not isinstance(goal, Tagged | InBlocks)
