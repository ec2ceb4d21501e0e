"""Reads SPARQL's expressions."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from omqa.core.families import RANKS
from omqa.core.namespaces import XSD
from omqa.core.terms import Const, string
from omqa.syntax.sparql.tokens import NUMBERS, Token
from omqa.syntax.sparql.tree import Aggregate, Exists, Expression, Group, Operation
from omqa.syntax.sparql.triples import TripleReader

# The least and the most arguments of each built-in function.
_ARITIES: dict[tuple[int, int | None], str] = {
    (0, 0): "RAND NOW UUID STRUUID",
    (0, 1): "BNODE",
    (0, None): "CONCAT COALESCE",
    (1, 1): """STR LANG DATATYPE BOUND IRI URI ABS CEIL FLOOR ROUND STRLEN UCASE LCASE
        ENCODE_FOR_URI YEAR MONTH DAY HOURS MINUTES SECONDS TIMEZONE TZ MD5 SHA1 SHA256 SHA384
        SHA512 ISIRI ISURI ISBLANK ISLITERAL ISNUMERIC""",
    (2, 2): "LANGMATCHES CONTAINS STRSTARTS STRENDS STRBEFORE STRAFTER STRLANG STRDT SAMETERM",
    (2, 3): "SUBSTR REGEX",
    (3, 3): "IF",
    (3, 4): "REPLACE",
}
FUNCTIONS = {name: arity for arity, names in _ARITIES.items() for name in names.split()}
_SYNONYMS = {"URI": "IRI", "ISURI": "ISIRI"}
_AGGREGATES = ("COUNT", "SUM", "MIN", "MAX", "AVG", "SAMPLE", "GROUP_CONCAT")
_CASTS = {*RANKS, *(XSD + name for name in ("string", "boolean", "dateTime", "date", "anyURI"))}
_ON_TRIPLE_TERMS = ("TRIPLE", "ISTRIPLE", "SUBJECT", "PREDICATE", "OBJECT")
CONSTRAINT_STARTS = ("(", "iri", "name", "EXISTS", "NOT", *FUNCTIONS, *_AGGREGATES)
CONSTRAINT_STARTS += _ON_TRIPLE_TERMS


class ExpressionReader(TripleReader, ABC):
    may_aggregate = False

    @abstractmethod
    def group(self) -> Group: ...

    @contextmanager
    def aggregates(self, allowed: bool) -> Iterator[None]:
        before, self.may_aggregate = self.may_aggregate, allowed
        yield
        self.may_aggregate = before

    def constraint(self) -> Expression:
        """An expression in parentheses, or a call."""
        token = self.token
        if not self.at(*CONSTRAINT_STARTS):
            raise self.expected("an expression in parentheses, or a function call")
        found = self._primary()
        if token.kind in ("iri", "name") and not isinstance(found, Operation):
            raise self.expected('"("')
        return found

    def expression(self) -> Expression:
        with self.nested():
            return self._connected("||", lambda: self._connected("&&", self._comparison))

    def _connected(self, operator: str, operand: Callable[[], Expression]) -> Expression:
        operands = [operand()]
        while self.accept(operator):
            operands.append(operand())
        return Operation(operator, tuple(operands)) if len(operands) > 1 else operands[0]

    def _comparison(self) -> Expression:
        left = self._sum()
        if self.at("iri"):
            hint = "Without spaces, the text from < to > is an IRI. Put a space after the <."
            raise self.expected("an operator", hint)
        if self.at("=", "!=", "<", "<=", ">", ">="):
            return Operation(self.advance().kind, (left, self._sum()))
        if not self.at("IN", "NOT"):
            return left
        negated = self.accept("NOT")
        self.expect("IN")
        test = Operation("IN", (left, *self._arguments()))
        return Operation("!", (test,)) if negated else test

    def _sum(self) -> Expression:
        left = self._product()
        while True:
            if self.at(*NUMBERS) and self.token.text[0] in "+-":
                self.split_sign()
            if not self.at("+", "-"):
                return left
            self.deepen()
            left = Operation(self.advance().kind, (left, self._product()))

    def _product(self) -> Expression:
        left = self._unary()
        while self.at("*", "/"):
            self.deepen()
            left = Operation(self.advance().kind, (left, self._unary()))
        return left

    def _unary(self) -> Expression:
        if self.accept("!"):
            return Operation("!", (self._primary(),))
        if self.at("+", "-"):
            return Operation("unary " + self.advance().kind, (self._primary(),))
        return self._primary()

    def _primary(self) -> Expression:
        token = self.token
        if self.accept("("):
            inner = self.expression()
            self.expect(")")
            return inner
        if self.at("variable"):
            return self.variable()
        if self.at("NOT", "EXISTS"):
            negated = self.accept("NOT")
            self.expect("EXISTS")
            test = Exists(self.group())
            return Operation("!", (test,)) if negated else test
        if self.at(*_AGGREGATES):
            return self._aggregate()
        if token.kind in FUNCTIONS:
            return self._built_in()
        if token.text.isidentifier() and self.token_at(token.start + len(token.text)).kind == "(":
            if self.at(*_ON_TRIPLE_TERMS):
                raise self.triple_term_error()
            raise self.error(f"unknown function {token.text}")
        constant = self.constant("an expression")
        if constant.is_literal or not self.at("("):
            return constant
        if constant.text not in _CASTS:
            return self._extension_function(constant, token)
        args = self._arguments()
        if len(args) != 1:
            raise self.error("a cast takes one argument", token)
        return Operation(constant.text, args)

    def _extension_function(self, name: Const, token: Token) -> Operation:
        hint = "The functions are those of SPARQL 1.1, and casts such as xsd:integer(…)."
        self.refuse_later(f"the function {name}", token, hint)
        # It may be an aggregate, so its arguments need not be grouped.
        self._arguments(may_be_distinct=True)
        return Operation(name.text, ())

    def _arguments(self, may_be_distinct: bool = False) -> tuple[Expression, ...]:
        self.expect("(")
        distinct = may_be_distinct and self.accept("DISTINCT")
        args = [] if self.at(")") and not distinct else [self.expression()]
        while self.accept(","):
            args.append(self.expression())
        self.expect(")")
        return tuple(args)

    def _built_in(self) -> Expression:
        token = self.advance()
        name = _SYNONYMS.get(token.kind, token.kind)
        if name == "BOUND":
            self.expect("(")
            variable = self.variable()
            self.expect(")")
            return Operation(name, (variable,))
        args = self._arguments()
        least, most = FUNCTIONS[name]
        if len(args) < least or (most is not None and len(args) > most):
            wanted = f"{least} argument{'s' * (least != 1)}"
            wanted = wanted if least == most else f"{least} or {most} arguments"
            raise self.error(f"{token.kind} takes {wanted}", token)
        if name == "IRI" and self.base:
            args += (string(self.base),)
        return Operation(name, args)

    def _aggregate(self) -> Aggregate:
        if not self.may_aggregate:
            hint = "Aggregates belong in SELECT, HAVING and ORDER BY, and do not nest."
            raise self.error(f"{self.token.kind} is not allowed here", hint=hint)
        name = self.advance().kind
        self.expect("(")
        distinct = self.accept("DISTINCT")
        star = name == "COUNT" and self.accept("*")
        with self.aggregates(allowed=False):
            args = () if star else (self.expression(),)
        separator = " "
        if name == "GROUP_CONCAT" and self.accept(";"):
            self.expect("SEPARATOR")
            self.expect("=")
            separator = self.string()
        self.expect(")")
        return Aggregate(name, args, distinct, star, separator)
