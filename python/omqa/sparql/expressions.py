"""An expression's SQL, given the values of its variables."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

from sqlglot import exp

from omqa.core.context import Context
from omqa.core.terms import Const, Var
from omqa.errors import LimitExceeded
from omqa.interrupts import checkpoint
from omqa.sparql import strings
from omqa.sparql.comparisons import equal, order, truth
from omqa.sparql.functions import FUNCTIONS, VOLATILE, blank_node, convert
from omqa.sparql.nodes import all_of, any_of, case, first_of, negate, only_if
from omqa.sparql.values import UNBOUND, Value, boolean, fixed, in_one_encoding, same_term
from omqa.syntax.sparql.tree import Exists, Expression, Group, Operation

# Text and tag may each use an operand, so the SQL can double with each level of nesting.
MAX_EXPRESSION_NODES = 200_000


@dataclass(frozen=True)
class Evaluator:
    context: Context
    values: Mapping[Var, Value]
    exists: Callable[[Group, Mapping[Var, Value]], exp.Expr] | None = None

    def test(self, expressions: Sequence[Expression]) -> exp.Expr:
        """Whether a solution passes these filters."""
        return all_of(_not_too_large(self._truth(each, False)) for each in expressions)

    def value(self, expression: Expression) -> Value:
        value = self._value(expression)
        for column in value.columns:
            _not_too_large(column)
        return value

    def _truth(self, expression: Expression, errors_matter: bool = True) -> exp.Expr:
        """The effective boolean value. Unless errors matter, they need not be told from false."""
        match expression:
            case Operation("&&", args):
                return all_of([self._truth(arg, errors_matter) for arg in args])
            case Operation("||", args):
                return any_of([self._truth(arg, errors_matter) for arg in args])
            case Operation("=" | "IN", (first, *others)):
                left = self._value(first)
                rights = map(self._value, others)
                return any_of([equal(left, right, self.context, errors_matter) for right in rights])
            case Operation("SAMETERM", args):
                left, right = map(self._value, args)
                test = same_term(left, right, self.context)
                bound = all_of([left.is_bound, right.is_bound])
                return only_if(bound, test) if errors_matter else test
        return truth(self._value(expression))

    def _value(self, expression: Expression) -> Value:
        checkpoint()
        match expression:
            case Var():
                return self.values.get(expression, UNBOUND)
            case Const():
                return fixed(expression)
            case Exists(pattern) if self.exists:
                return boolean(self.exists(pattern, self.values))
            case Operation("&&" | "||" | "=" | "IN" | "SAMETERM"):
                return boolean(self._truth(expression))
            case Operation("!", (operand,)):
                return boolean(negate(self._truth(operand)))
            case Operation("!=", args):
                return boolean(negate(self._truth(Operation("=", args))))
            case Operation("IF", (condition, *branches)):
                test = self._truth(condition)
                return self._choose([test, negate(test)], list(map(self._value, branches)))
            case Operation(name, args):
                return self._apply(name, list(map(self._value, args)))
        raise AssertionError(f"grouping should have replaced {expression}")

    def _apply(self, name: str, args: list[Value]) -> Value:
        match name:
            case "<" | "<=" | ">" | ">=":
                return boolean(order(args[0], name, args[1]))
            case "COALESCE":
                return coalesce(args, self.context)
            case "REGEX":
                return strings.matches(self.context, *args)
            case "REPLACE":
                return strings.replace(self.context, *args)
            case "BNODE" if args:
                return blank_node(*args)
        if name in VOLATILE:
            return VOLATILE[name]()
        return FUNCTIONS[name](*args) if name in FUNCTIONS else convert(args[0], name)

    def _choose(self, tests: list[exp.Expr], choices: list[Value]) -> Value:
        choices = in_one_encoding([choice.with_columns() for choice in choices], self.context)
        columns = zip(*(choice.columns for choice in choices), strict=True)
        picked = (case(*zip(tests, results, strict=True)) for results in columns)
        return Value(choices[0].encoding, tuple(picked))


def coalesce(choices: Sequence[Value], context: Context) -> Value:
    """The first value that is bound."""
    possible = []
    for choice in choices:
        if choice is not UNBOUND:
            possible.append(choice)
        if not choice.optional:
            break
    if len(possible) < 2:
        return possible[0] if possible else UNBOUND
    possible = in_one_encoding(possible, context)
    columns = zip(*(choice.columns for choice in possible), strict=True)
    return Value(possible[0].encoding, tuple(map(first_of, columns)), possible[-1].optional)


def _not_too_large(sql: exp.Expr) -> exp.Expr:
    nodes = sql.dfs(prune=lambda node: isinstance(node, exp.Query))
    if next(islice(nodes, MAX_EXPRESSION_NODES, None), None) is not None:
        message = f"the SQL for an expression would have more than {MAX_EXPRESSION_NODES:,} parts"
        raise LimitExceeded(message, hint="Split the expression with BIND, or use VALUES.")
    return sql
