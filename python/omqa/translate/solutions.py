"""A pattern as goals, with the term that stands for each variable of the query's text.

Every pattern gets variables of its own, and a join unifies them. So SPARQL's scopes are resolved
here, and the goals of a whole group can be put in any order.
"""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from omqa.core.algebra import (
    Conjunction,
    Definition,
    Exists,
    Extend,
    Filter,
    Goal,
    LeftJoin,
    Union,
    UnionAll,
    Values,
)
from omqa.core.atoms import INTERNAL, substitute
from omqa.core.context import Context
from omqa.core.expressions import COMPATIBLE, Expression, Leaf, Outer, apply, map_leaves
from omqa.core.homomorphism import unify
from omqa.core.terms import UNBOUND, Const, Term, Var, boolean, iri
from omqa.translate.bind import Bind

# The value that a variable has in some enclosing scope, if it has one there.
Lookup = Callable[[Var], Expression | None]


@dataclass(frozen=True)
class Solutions:
    goals: tuple[Goal, ...] = ()
    terms: Mapping[Var, Term] = field(default_factory=dict)
    nullable: frozenset[Var] = frozenset()
    """The variables that some solutions may leave unbound."""

    def is_certain(self, variable: Var) -> bool:
        return variable in self.terms and variable not in self.nullable

    def where(self, *goals: Goal) -> "Solutions":
        return replace(self, goals=(*self.goals, *goals))

    def with_term(self, variable: Var, term: Term, is_nullable: bool) -> "Solutions":
        nullable = self.nullable | {variable} if is_nullable else self.nullable - {variable}
        return Solutions(self.goals, {**self.terms, variable: term}, nullable)

    def project(self, variables: Collection[Var]) -> "Solutions":
        wanted = set(variables)
        kept = {name: term for name, term in self.terms.items() if name in wanted}
        return Solutions(self.goals, kept, self.nullable.intersection(kept))

    def conjunction(self, variables: Iterable[Var]) -> Conjunction:
        return Conjunction(tuple(self.terms.get(name, UNBOUND) for name in variables), self.goals)

    def substitute(self, mapping: Mapping[Var, Term]) -> "Solutions":
        whole = Conjunction(tuple(self.terms.values()), self.goals)
        if mapping.keys().isdisjoint(whole.variables()):
            return self
        whole = whole.substitute(mapping)
        return Solutions(whole.goals, dict(zip(self.terms, whole.head, strict=True)), self.nullable)

    def with_written_names(self) -> "Solutions":
        """With the names of the query's text for its terms, where no other variable has them."""
        taken = set(Conjunction((), self.goals).variables())
        names = {t: v for v, t in self.terms.items() if isinstance(t, Var) and v not in taken}
        return self.substitute(names)

    def value(self, variable: Var, outer: Lookup | None) -> Expression | None:
        """What an expression sees of the variable."""
        own = self.terms.get(variable)
        given = outer(variable) if outer and not self.is_certain(variable) else None
        return apply("COALESCE", given, own) if given and own else given or own


NEVER = Values((), ())
_TRUE = boolean(True)


class Translator:
    """What the parts of one query share, and the operators that need no expressions."""

    def __init__(self, context: Context, bind: Bind):
        self.context = context
        self.bind = {Var(name): values for name, values in bind.items()}
        self.bound = {name: values[0] for name, values in self.bind.items() if len(values) == 1}
        self.definitions: list[Definition] = []
        self._uses: Counter[str] = Counter()

    def fresh(self, like: Var | str = INTERNAL) -> Var:
        """No query can name a variable with a prime."""
        name = like.name if isinstance(like, Var) else like
        self._uses[name] += 1
        is_first = isinstance(like, Var) and self._uses[name] == 1
        return Var(name if is_first else f"{name}'{self._uses[name]}")

    def relation(
        self,
        variables: Sequence[Var],
        goal: Callable[[tuple[Term, ...]], Goal],
        nullable: Iterable[Var] = (),
    ) -> Solutions:
        """The solutions of one goal, which is made for an argument for each variable."""
        args = tuple(map(self.fresh, variables))
        return Solutions(
            (goal(args),), dict(zip(variables, args, strict=True)), frozenset(nullable)
        )

    def table(self, variables: Sequence[Var], rows: Sequence[Sequence[Const | None]]) -> Solutions:
        if len(rows) == 1:
            return Solutions(
                (), {v: term for v, term in zip(variables, rows[0], strict=True) if term}
            )
        listed = [tuple(term or UNBOUND for term in row) for row in rows]
        nullable = [v for at, v in enumerate(variables) if any(row[at] is None for row in rows)]
        columns = list(variables)
        if len(set(listed)) < len(listed):
            # A label for each row keeps its duplicates apart.
            listed = [(*row, iri(f"{INTERNAL}{number}")) for number, row in enumerate(listed)]
            columns.append(self.fresh())
        table = self.relation(columns, lambda args: Values(args, tuple(listed)), nullable)
        return table.project(variables)

    def given(self, solutions: Solutions, variables: Iterable[Var]) -> Solutions:
        """The solutions in which those of the variables that `bind` names have its values."""
        for name in [name for name in variables if name in self.bind]:
            solutions = self.join(solutions, self.table([name], [[v] for v in self.bind[name]]))
        return solutions

    def join(self, left: Solutions, right: Solutions) -> Solutions:
        shared = [name for name in right.terms if name in left.terms]
        certain = [name for name in shared if left.is_certain(name) and right.is_certain(name)]
        unifier = unify((left.terms[name], right.terms[name]) for name in certain)
        left, right = left.substitute(unifier or {}), right.substitute(unifier or {})
        tests: list[Goal] = [
            Filter(apply(COMPATIBLE, left.terms[name], right.terms[name]))
            for name in shared
            if name not in certain
        ]
        return self._merged(left.where(*right.goals, *tests, *[NEVER] * (unifier is None)), right)

    def _merged(self, left: Solutions, right: Solutions) -> Solutions:
        """With the variables of `right` too, whose goals `left` already has."""
        for name, term in right.terms.items():
            if name not in left.terms or (right.is_certain(name) and not left.is_certain(name)):
                left = left.with_term(name, term, name in right.nullable)
            elif not left.is_certain(name):
                either = Extend(self.fresh(name), apply("COALESCE", left.terms[name], term))
                left = left.where(either).with_term(name, either.output, is_nullable=True)
        return left

    def union(self, branches: Sequence[Solutions]) -> Solutions:
        if len(branches) == 1:
            return branches[0]
        variables = list({name: None for branch in branches for name in branch.terms})
        heads = tuple(branch.conjunction(variables) for branch in branches)
        nullable = (v for v in variables if not all(b.is_certain(v) for b in branches))
        return self.relation(variables, lambda args: UnionAll(args, heads), nullable)

    def left_join(self, correlation: "Correlation", right: Solutions) -> Solutions:
        left = correlation.left
        new = [name for name in right.terms if not left.is_certain(name)]
        outputs = tuple(map(self.fresh, new))
        goal = correlation.goal(right, new, outputs)
        found = Solutions((), dict(zip(new, outputs, strict=True)), frozenset(new))
        return self._merged(left.where(goal), found)

    def mark(self, correlation: "Correlation", right: Solutions, flag: Var) -> Solutions:
        """The left solutions, with `flag` bound in those that have a match."""
        test = correlation.exists(right, negated=False)
        inputs, output = test.args[: test.inputs], self.fresh(flag)
        own = tuple(self.fresh() for _ in inputs)
        body = Conjunction((*own, _TRUE), (Union(own, test.branches),))
        goal = LeftJoin((*inputs, output, *test.passed), (body,), test.inputs, test.outer)
        return correlation.left.where(goal).with_term(flag, output, is_nullable=True)

    def minus(self, correlation: "Correlation", right: Solutions) -> Solutions:
        left = correlation.left
        if not (shared := [name for name in right.terms if name in left.terms]):
            return left
        if not any(left.is_certain(name) and right.is_certain(name) for name in shared):
            pairs = ((correlation.passed(left.terms[name]), right.terms[name]) for name in shared)
            both = (apply("&&", *(apply("BOUND", term) for term in pair)) for pair in pairs)
            right = right.where(Filter(apply("||", *both)))
        return left.where(correlation.exists(right, negated=True))


class Correlation:
    """Ties a pattern to the solutions for each of which it is evaluated."""

    def __init__(self, translator: Translator, left: Solutions, outer: Lookup | None):
        self.left = left
        self._translation = translator
        self._outer = outer
        self._passed: dict[Var, Outer] = {}

    def value(self, variable: Var) -> Expression | None:
        """What an expression within the pattern sees of a variable outside it."""
        value = self.left.value(variable, self._outer)
        return value and map_leaves(value, self.passed)

    def passed(self, leaf: Leaf) -> Leaf:
        if not isinstance(leaf, Var):
            return leaf
        if leaf not in self._passed:
            self._passed[leaf] = Outer(self._translation.fresh(leaf.name).name)
        return self._passed[leaf]

    def goal(self, right: Solutions, new: Sequence[Var], outputs: tuple[Term, ...]) -> LeftJoin:
        """The left join in which `outputs` have the values of the `new` variables."""
        left = self.left
        inputs = [name for name in right.terms if left.is_certain(name) and right.is_certain(name)]
        for name, term in right.terms.items():
            if name not in inputs and (value := self.value(name)):
                right = right.where(Filter(apply(COMPATIBLE, value, term)))
        args = (*substitute(inputs, left.terms), *outputs, *self._passed)
        body = right.conjunction([*inputs, *new])
        return LeftJoin(args, (body,), len(inputs), tuple(self._passed.values()))

    def exists(self, right: Solutions, negated: bool) -> Exists:
        goal = self.goal(right, (), ())
        return Exists(goal.args, goal.branches, goal.inputs, goal.outer, negated)
