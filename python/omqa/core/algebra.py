"""The one tree that carries a query of any language from the translator to the lowering.

A conjunction is a head and goals. Its variables are its own: a nested goal meets its branches by
position. Goals that share a variable agree on its term, and so their order does not matter.

A variable may be unbound, as after a `LeftJoin`. Such a variable occurs in one goal that gives it
a value, and otherwise in expressions only: the translator writes SPARQL's looser join as a filter.

A solution of a conjunction is a value for each variable. Where duplicates count, the conjunction
gives its head once for each solution, times the duplicates in its `UnionAll`, `Slice` and
`LeftJoin` goals. Every other goal is a set.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum
from typing import NamedTuple, Self

from omqa.core.atoms import Atom, Predicate, substitute
from omqa.core.expressions import Expression, Outer, map_leaves, variables_of
from omqa.core.rules import CQ
from omqa.core.terms import Const, Term, Var


class Access(Enum):
    """How an input of a join is read."""

    FREE = "join"
    """PostgreSQL chooses."""
    SCAN = "scan"
    """Once, and joined with the rows so far."""
    PROBE = "probe"
    """Looked up for each row so far."""
    TEST = "test"
    """Likewise, but the first match will do."""
    OPTIONAL = "optional"
    """As the right side of a left join."""


class JoinStep(NamedTuple):
    access: Access
    rows: float
    """Expected after this step."""
    distinct: Mapping[Var, float]
    """The number of different terms of each variable, after this step."""
    distinct_on: tuple[Var, ...] | None = None
    """Set if the goal repeats these variables so often that it is made distinct first."""
    bounds: tuple[tuple[Var, int], ...] = ()
    """Blocks outside which no row is of use, where testing for them saves much reading."""


class JoinOrder(NamedTuple):
    steps: tuple[JoinStep, ...]
    """One for each of the first goals. The rest are tests, and go wherever they first can."""
    rows: float
    domains: Mapping[Var, int]
    """Blocks that hold a variable's terms in every solution."""


@dataclass(frozen=True, slots=True)
class Conjunction:
    """The heads for which all goals hold. A head may hold constants and repeat variables."""

    head: tuple[Term, ...]
    goals: tuple["Goal", ...]
    order: JoinOrder | None = field(default=None, compare=False)

    def substitute(self, mapping: Mapping[Var, Term]) -> "Conjunction":
        goals = tuple([with_args(goal, substitute(goal.args, mapping)) for goal in self.goals])
        return Conjunction(substitute(self.head, mapping), goals)

    def variables(self) -> list[Var]:
        terms = (*self.head, *(term for goal in self.goals for term in goal.args))
        return list({term: None for term in terms if isinstance(term, Var)})


Branches = tuple[Conjunction, ...]


@dataclass(frozen=True, slots=True)
class Call:
    """Holds when `args` is in the program's definition of the predicate."""

    predicate: Predicate
    args: tuple[Term, ...]


@dataclass(frozen=True, slots=True)
class Values:
    """Holds when `args` is one of the rows, which all differ."""

    args: tuple[Term, ...]
    rows: tuple[tuple[Const, ...], ...]


@dataclass(frozen=True, slots=True)
class Nested:
    """A goal over the heads of its branches."""

    args: tuple[Term, ...]
    branches: Branches

    @property
    def joined(self) -> int:
        """How many leading arguments restrict the branches: a head that differs has no effect."""
        return len(self.args)

    def reads_a_set(self, as_set: bool) -> bool:
        """Whether duplicates in the branches do no harm, given whether its own do none."""
        return as_set

    def with_branches(self, branches: Branches) -> Self:
        return replace(self, branches=branches)


@dataclass(frozen=True, slots=True)
class Union(Nested):
    """Holds once when `args` equals the head of some branch. With one branch it is DISTINCT."""

    def reads_a_set(self, as_set: bool) -> bool:
        return True

    def with_branches(self, branches: Branches) -> Self:
        return type(self)(self.args, branches)


@dataclass(frozen=True, slots=True)
class BasicPattern(Nested):
    """Holds once for each certain answer of its branches, which are conjunctive queries.

    Only here does an atom match inferred facts, and a variable an unnamed individual.
    """

    def reads_a_set(self, as_set: bool) -> bool:
        return True


@dataclass(frozen=True, slots=True)
class UnionAll(Nested):
    """Holds as often as the branches give `args`."""


class Aggregate(NamedTuple):
    function: str
    places: tuple[int, ...]
    """Of its arguments, in the heads of the group's branches."""
    distinct: bool = False
    star: bool = False
    separator: str = " "

    @property
    def ignores_duplicates(self) -> bool:
        return self.distinct or self.function in ("MIN", "MAX", "SAMPLE")


@dataclass(frozen=True, slots=True)
class Group(Nested):
    """`args` is the keys, which lead the heads, and then the result of each aggregate.

    Without keys there is one group, also of no rows.
    """

    aggregates: tuple[Aggregate, ...]

    @property
    def joined(self) -> int:
        return len(self.args) - len(self.aggregates)

    def reads_a_set(self, as_set: bool) -> bool:
        return all(aggregate.ignores_duplicates for aggregate in self.aggregates)


@dataclass(frozen=True, slots=True)
class Slice(Nested):
    """The heads, sorted and cut. A head is `args` and then the terms that it is sorted by.

    It is evaluated once and nothing moves into it, so it also guards RAND() and the like.
    """

    descending: tuple[bool, ...] = ()
    """For each sort key."""
    offset: int = 0
    limit: int | None = None
    distinct: bool = False
    """Whether only the first place of each row counts."""
    leads: bool = False
    """Whether the goals beside it are to be joined row by row, so as to keep its order."""

    @property
    def joined(self) -> int:
        return 0

    @property
    def rows_read(self) -> int | None:
        return None if self.limit is None or self.distinct else self.offset + self.limit

    @property
    def rows_wanted(self) -> int | None:
        """How many rows its branches must give, if they can stop early: they come in order."""
        goals = (goal for branch in self.branches for goal in branch.goals)
        is_led = any(isinstance(goal, Slice) and goal.leads for goal in goals)
        return self.rows_read if is_led or not self.descending else None

    def reads_a_set(self, as_set: bool) -> bool:
        return self.distinct


@dataclass(frozen=True, slots=True)
class Correlated(Nested):
    """Evaluated for each solution of the other goals.

    `args` is the inputs, which the heads must equal, then the outputs, and then a term for each
    of `outer`, by which expressions within the branches know it. A head is inputs and outputs.
    """

    inputs: int
    outer: tuple[Outer, ...]

    @property
    def joined(self) -> int:
        return self.inputs

    @property
    def outputs(self) -> tuple[Term, ...]:
        return self.args[self.inputs : len(self.args) - len(self.outer)]

    @property
    def passed(self) -> tuple[Term, ...]:
        return self.args[len(self.args) - len(self.outer) :]


@dataclass(frozen=True, slots=True)
class LeftJoin(Correlated):
    """Holds for each matching head or, if there is none, once with its outputs unbound."""


@dataclass(frozen=True, slots=True)
class Exists(Correlated):
    """Holds if some head matches or, if negated, none does. It has no outputs."""

    negated: bool

    def reads_a_set(self, as_set: bool) -> bool:
        return True


@dataclass(frozen=True, slots=True)
class Filter:
    """Holds when the expression is true."""

    expression: Expression
    args: tuple[Term, ...] = field(init=False, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "args", variables_of(self.expression))


@dataclass(frozen=True, slots=True)
class Extend:
    """`output` is the value of the expression, and unbound where that is an error."""

    output: Term
    expression: Expression
    args: tuple[Term, ...] = field(init=False, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "args", (self.output, *variables_of(self.expression)))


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

    With `checks`, it holds of the terms in the `proven` blocks and of the heads of the checks.
    """

    args: tuple[Term]
    blocks: int
    proven: int = 0
    checks: Branches = ()


Goal = Atom | Call | Values | Nested | Filter | Extend | Tagged | InBlocks


@dataclass(frozen=True, slots=True)
class Restriction:
    """The rows of `whole` whose arguments at `places` are a head of `seed`."""

    whole: Predicate
    places: tuple[int, ...]
    seed: Conjunction


@dataclass(frozen=True, slots=True)
class Definition:
    predicate: Predicate
    branches: Branches
    is_opaque: bool = False
    """It reads its rules as data, so blocks can tell nothing about it."""
    computes: Restriction | None = None
    """For a narrowed copy of another definition. Only estimates rely on it."""


@dataclass(frozen=True, slots=True)
class Program:
    """A union of conjunctions. Definitions that call each other mean their least fixpoint."""

    arity: int
    branches: Branches
    definitions: tuple[Definition, ...] = ()
    as_set: bool = True
    """Whether each answer comes once, however often the branches give it."""
    queries: tuple[CQ, ...] = ()
    """If it is the rewriting of one basic pattern: that pattern, for other forms to start from."""

    def conjunctions(self) -> Iterator[Conjunction]:
        """The outermost conjunctions, those of the definitions too."""
        yield from self.branches
        for definition in self.definitions:
            yield from definition.branches

    def map_branches(
        self, change: Callable[[Branches, bool], Branches], skip_opaque: bool = False
    ) -> "Program":
        """Change its own branches and each definition's. `change` is told if they are a set."""
        definitions = tuple(
            definition
            if skip_opaque and definition.is_opaque
            else replace(definition, branches=change(definition.branches, True))
            for definition in self.definitions
        )
        return replace(self, branches=change(self.branches, self.as_set), definitions=definitions)


def with_args(goal: Goal, args: tuple[Term, ...]) -> Goal:
    if isinstance(goal, Atom):
        return Atom(goal.predicate, args)
    if isinstance(goal, Filter | Extend):
        terms: dict[object, Term] = dict(zip(goal.args, args, strict=True))
        expression = map_leaves(
            goal.expression, lambda leaf: terms[leaf] if isinstance(leaf, Var) else leaf
        )
        return Extend(args[0], expression) if isinstance(goal, Extend) else Filter(expression)
    if isinstance(goal, Tagged | InBlocks):
        return replace(goal, args=(args[0],))
    return replace(goal, args=args)


def binds(goal: Goal) -> bool:
    """Whether the goal is a relation: it gives all its arguments values, and needs none."""
    return not isinstance(goal, Tagged | InBlocks | Filter | Extend | Correlated)


def outputs_of(goal: Goal) -> tuple[Term, ...]:
    if isinstance(goal, Extend):
        return (goal.output,)
    return goal.outputs if isinstance(goal, Correlated) else goal.args if binds(goal) else ()


def is_bag(goal: Goal) -> bool:
    return isinstance(goal, UnionAll | Slice | LeftJoin)
