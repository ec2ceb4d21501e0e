"""The tree of conjunctions, unions and fixpoints that carries a query from pass to pass.

Here an atom matches asserted facts only: the ontology is already in the tree.
Variables are local to their conjunction. A union meets its branches by position.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

from omqa.logic.atoms import Atom, Predicate
from omqa.logic.terms import Const, Term


@dataclass(frozen=True, slots=True)
class Conjunction:
    """The heads for which all goals hold. A head may hold constants and repeat variables."""

    head: tuple[Term, ...]
    goals: tuple["Goal", ...]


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

    def accepts(self, tag: str) -> bool:
        return (tag in self.tags or (tag[:1] == "@" and "@" in self.tags)) != self.negated


@dataclass(frozen=True, slots=True)
class InBlocks:
    """Holds when its one argument is stored in one of the blocks (a bit set). Binds nothing.

    Terms of the `proven` blocks pass at once; the others must also satisfy `check`.
    """

    args: tuple[Term]
    blocks: int
    proven: int = 0
    check: Union | None = None


Goal = Atom | Union | Call | Values | Tagged | InBlocks


@dataclass(frozen=True, slots=True)
class Definition:
    predicate: Predicate
    branches: tuple[Conjunction, ...]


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
        self, change: Callable[[tuple[Conjunction, ...]], tuple[Conjunction, ...]]
    ) -> "Program":
        """The program with `change` applied to its own branches and to each definition's."""
        definitions = tuple(replace(d, branches=change(d.branches)) for d in self.definitions)
        return Program(self.arity, change(self.branches), definitions)


def goals_within(conjunctions: Iterable[Conjunction]) -> Iterator[Goal]:
    """Every goal at any depth, unions and what they hold alike."""
    for conjunction in conjunctions:
        for goal in conjunction.goals:
            yield goal
            if isinstance(goal, Union):
                yield from goals_within(goal.branches)
            elif isinstance(goal, InBlocks) and goal.check:
                yield from goals_within(goal.check.branches)
