"""Graph patterns and their expressions (SPARQL 1.1, section 18.2.2), from the inside out."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from omqa.core.algebra import Extend, Filter, Slice
from omqa.core.expressions import VOLATILE, Apply, Expression, apply
from omqa.core.terms import UNBOUND, Const, Parameter, ValueNeeded, Var
from omqa.interrupts import checkpoint
from omqa.syntax.sparql import tree
from omqa.syntax.sparql.tree import hidden, mentioned, walk
from omqa.translate.basic import BasicPatterns, ClassReader
from omqa.translate.solutions import Correlation, Lookup, Solutions, Translator

# Holds a value that no other solution has, for BNODE(name).
_SOLUTION = hidden("solution")


def is_volatile(node: object) -> bool:
    return any(isinstance(part, tree.Operation) and part.name in VOLATILE for part in walk(node))


@dataclass(frozen=True)
class Patterns:
    """Translates the patterns of one SELECT."""

    translator: Translator
    subquery: Callable[[tree.Select, bool], Solutions]
    read_classes: ClassReader
    shared: frozenset[Var]
    """The variables that are used in more than one place. The others are existential."""
    as_set: bool
    """Whether duplicates make no difference."""
    outer: Lookup | None = None
    """Within EXISTS, the solution that is being tested."""

    def group(self, group: tree.Group) -> Solutions:
        return self.filter(self._unfiltered(group), group.filters)

    def _unfiltered(self, group: tree.Group) -> Solutions:
        translator = self.translator
        expressions = (group.filters, *(p for p in group.parts if isinstance(p, tree.Bind)))
        used = mentioned(expressions) if translator.bind else ()
        solutions = translator.given(Solutions(), (v for v in used if v not in translator.bound))
        joined: list[tree.Part] = []
        for part in _inlined(group.parts):
            checkpoint()
            if isinstance(part, tree.Optional | tree.Minus | tree.Bind):
                solutions, joined = self.apply(self._join(solutions, joined), part), []
            else:
                joined.append(part)
        return self._join(solutions, joined)

    def _join(self, solutions: Solutions, parts: Sequence[tree.Part]) -> Solutions:
        translator = self.translator
        if basics := [part for part in parts if isinstance(part, tree.Basic)]:
            patterns = BasicPatterns(translator, self.read_classes, self.shared, self.as_set)
            found = translator.given(patterns.solutions(basics), mentioned(tuple(basics)))
            solutions = translator.join(solutions, found)
        for part in parts:
            match part:
                case tree.Group():
                    found = self.group(part)
                case tree.Union(branches):
                    found = translator.union([self.group(branch) for branch in branches])
                case tree.Table(variables, rows):
                    found = translator.given(translator.table(variables, rows), variables)
                case tree.Select():
                    found = self.subquery(part, self.as_set)
                case _:
                    continue
            solutions = translator.join(solutions, found)
        return solutions

    def apply(self, left: Solutions, part: tree.Optional | tree.Minus | tree.Bind) -> Solutions:
        translator = self.translator
        if isinstance(part, tree.Bind):
            name = translator.fresh()
            left = self.extend(left, name, part.expression)
            value = Solutions().with_term(part.variable, left.terms[name], name in left.nullable)
            left = left.project(left.terms.keys() - {name})
            return translator.given(translator.join(left, value), [part.variable])
        correlation = Correlation(translator, left, self.outer)
        if isinstance(part, tree.Minus):
            return translator.minus(correlation, replace(self, as_set=True).group(part.pattern))
        right = self._unfiltered(part.pattern)
        right = replace(self, outer=correlation.value).filter(right, part.pattern.filters)
        return translator.left_join(correlation, right)

    def filter(self, solutions: Solutions, filters: Sequence[tree.Expression]) -> Solutions:
        for test in filters:
            match test:
                case tree.Operation("&&", args):
                    solutions = self.filter(solutions, args)
                case tree.Exists(pattern) | tree.Operation("!", (tree.Exists(pattern),)):
                    correlation, right = self._tested(solutions, pattern)
                    is_negated = isinstance(test, tree.Operation)
                    solutions = solutions.where(correlation.exists(right, is_negated))
                case _:
                    solutions, expression = self._expression(solutions, test)
                    solutions = solutions.where(Filter(expression))
            if isinstance(test, tree.Operation) and test.name == "BOUND":
                solutions = replace(solutions, nullable=solutions.nullable.difference(test.args))
        return solutions

    def extend(self, solutions: Solutions, variable: Var, value: tree.Expression) -> Solutions:
        if isinstance(value, Var) and value in self.translator.bound:
            return solutions.with_term(variable, self.translator.bound[value], is_nullable=False)
        solutions, expression = self._expression(solutions, value)
        if isinstance(expression, Var | Const):
            is_certain = isinstance(value, Const) or (
                isinstance(value, Var) and solutions.is_certain(value)
            )
            return solutions.with_term(variable, expression, not is_certain)
        output = self.translator.fresh(variable)
        return solutions.where(Extend(output, expression)).with_term(variable, output, True)

    def _tested(self, left: Solutions, pattern: tree.Group) -> tuple[Correlation, Solutions]:
        correlation = Correlation(self.translator, left, self.outer)
        return correlation, replace(self, as_set=True, outer=correlation.value).group(pattern)

    def _expression(
        self, solutions: Solutions, whole: tree.Expression
    ) -> tuple[Solutions, Expression]:
        """EXISTS, RAND() and the like become goals, and the expression reads their results."""
        translator, own = self.translator, [*solutions.terms, _SOLUTION]

        def hoisted(node: tree.Expression) -> tree.Expression:
            nonlocal solutions
            name = translator.fresh()
            if isinstance(node, tree.Exists):
                correlation, right = self._tested(solutions, node.pattern)
                solutions = translator.mark(correlation, right, name)
                return tree.Operation("BOUND", (name,))
            if not isinstance(node, tree.Operation):
                return node
            if node.name in VOLATILE and not node.args:
                solutions = once_for_each(solutions, name, node.name, translator)
                return name
            args = tuple(map(hoisted, node.args))
            if node.name == "BNODE" and _SOLUTION not in solutions.terms:
                solutions = once_for_each(solutions, _SOLUTION, "STRUUID", translator)
            return tree.Operation(node.name, (_SOLUTION, *args) if node.name == "BNODE" else args)

        def translated(node: tree.Expression) -> Expression:
            checkpoint()
            if isinstance(node, tree.Operation):
                return Apply(node.name, tuple(map(translated, node.args)))
            assert isinstance(node, Var | Const), "grouping replaces the aggregates"
            if isinstance(node, Const):
                return node
            if isinstance(translator.bound.get(node), Parameter):
                raise ValueNeeded
            return translator.bound.get(node) or solutions.value(node, self.outer) or UNBOUND

        expression = translated(hoisted(whole))
        return solutions.project(own), expression


def once_for_each(
    solutions: Solutions, variable: Var, function: str, translator: Translator
) -> Solutions:
    """Give the variable a value of a volatile function, which no pass may then move or repeat."""
    output = translator.fresh(variable)
    extended = solutions.where(Extend(output, apply(function))).with_term(variable, output, False)
    variables = list(extended.terms)
    body = (extended.conjunction(variables),)
    return translator.relation(variables, lambda args: Slice(args, body), extended.nullable)


def _inlined(parts: Sequence[tree.Part]) -> Iterator[tree.Part]:
    """The parts, without braces around those that are only joined."""
    for part in parts:
        if (
            isinstance(part, tree.Group)
            and not part.filters
            and not any(isinstance(p, tree.Optional | tree.Minus | tree.Bind) for p in part.parts)
        ):
            yield from _inlined(part.parts)
        else:
            yield part
