"""An expression's SQL, given the terms of its variables."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from omqa.core.context import Context
from omqa.core.expressions import COMPATIBLE, NEAR, Apply, Expression, Leaf, apply
from omqa.core.terms import Const
from omqa.errors import LimitExceeded
from omqa.interrupts import checkpoint
from omqa.physical.encodings import UNBOUND, Encoded, in_one_encoding
from omqa.physical.functions import strings
from omqa.physical.functions.comparisons import equal, near, order, same_term, truth
from omqa.physical.functions.numbers import boolean
from omqa.physical.functions.terms import FUNCTIONS, VOLATILE, blank_node, convert
from omqa.physical.scalars import Scalar, Sql, all_of, any_of, case, first_of, negate, only_if

# Text and tag may each use an operand, so the SQL can double with each level of nesting.
MAX_EXPRESSION_NODES = 200_000


@dataclass(frozen=True)
class Evaluator:
    context: Context
    term: Callable[[Leaf], Encoded]

    def test(self, expressions: Sequence[Expression]) -> Scalar:
        """Whether a solution passes these filters."""
        return all_of(_not_too_large(self._truth(test, False)) for test in expressions)

    def value(self, expression: Expression) -> Encoded:
        return self._value(expression).map_values(_not_too_large)

    def _truth(self, expression: Expression, errors_matter: bool = True) -> Scalar:
        """The effective boolean value. Unless errors matter, they need not be told from false.

        SQL's AND, OR and NOT treat NULL as SPARQL's treat errors.
        """
        match expression:
            case Apply("&&", args):
                return all_of([self._truth(arg, errors_matter) for arg in args])
            case Apply("||", args):
                return any_of([self._truth(arg, errors_matter) for arg in args])
            case Apply("=" | "IN", (first, *others)):
                left = self._value(first)
                return any_of([equal(left, self._value(right), errors_matter) for right in others])
            case Apply("SAMETERM", args):
                left, right = map(self._value, args)
                bound = all_of([left.is_bound, right.is_bound])
                test = same_term(left, right)
                return only_if(bound, test) if errors_matter else test
            case Apply(function, (first, *numbers)) if function == NEAR:
                return near(self._value(first), [c for c in numbers if isinstance(c, Const)])
            case Apply(function, args) if function == COMPATIBLE:
                left, right = map(self._value, args)
                unbound = negate(left.is_bound), negate(right.is_bound)
                return any_of([*unbound, same_term(left, right)])
        return truth(self._value(expression))

    def _value(self, expression: Expression) -> Encoded:
        checkpoint()
        match expression:
            case Apply("&&" | "||" | "=" | "IN" | "SAMETERM" | "compatible"):
                return boolean(self._truth(expression))
            case Apply("!", (operand,)):
                return boolean(negate(self._truth(operand)))
            case Apply("!=", args):
                return boolean(negate(self._truth(apply("=", *args))))
            case Apply("IF", (condition, *branches)):
                test = self._truth(condition)
                return _choose([test, negate(test)], list(map(self._value, branches)))
            case Apply(function, args):
                return self._apply(function, list(map(self._value, args)))
        return self.term(expression)

    def _apply(self, function: str, args: list[Encoded]) -> Encoded:
        match function:
            case "<" | "<=" | ">" | ">=":
                return boolean(order(args[0], function, args[1]))
            case "COALESCE":
                return _coalesce(args)
            case "REGEX":
                return strings.matches(self.context, *args)
            case "REPLACE":
                return strings.replace(self.context, *args)
            case "BNODE" if args:
                return blank_node(*args)
        if function in VOLATILE:
            return VOLATILE[function]()._replace(is_nullable=False)
        return FUNCTIONS[function](*args) if function in FUNCTIONS else convert(args[0], function)


def _choose(tests: list[Scalar], choices: list[Encoded]) -> Encoded:
    *choices, _ = in_one_encoding([*choices, UNBOUND])
    columns = zip(*(choice.values for choice in choices), strict=True)
    picked = (case(*zip(tests, results, strict=True)) for results in columns)
    return Encoded(choices[0].encoding, tuple(picked), is_nullable=True)


def _coalesce(choices: Sequence[Encoded]) -> Encoded:
    """The first term that is bound."""
    possible = []
    for choice in choices:
        if not choice.is_unbound:
            possible.append(choice)
        if not choice.is_nullable:
            break
    if len(possible) < 2:
        return possible[0] if possible else UNBOUND
    possible = in_one_encoding(possible)
    columns = zip(*(choice.values for choice in possible), strict=True)
    return Encoded(possible[0].encoding, tuple(map(first_of, columns)), possible[-1].is_nullable)


def _not_too_large(sql: Scalar) -> Scalar:
    parts = [sql]
    for part in parts:
        parts += part.args if isinstance(part, Sql) else ()
        if len(parts) > MAX_EXPRESSION_NODES:
            size = f"{MAX_EXPRESSION_NODES:,}"
            message = f"the SQL for an expression would have more than {size} parts"
            raise LimitExceeded(message, hint="Split the expression with BIND, or use VALUES.")
    return sql
