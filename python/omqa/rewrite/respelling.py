"""Let a literal find its value in a definition that holds mapped facts.

A mapped column matches `9.50` by value, but a definition holds that value as a term, the way that
the column spells it. So `hp'(x, 9.50)` becomes `(v) in {9.50, 9.5}, hp'(x, v)`.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import product
from typing import TYPE_CHECKING

from omqa.core.algebra import Call, Conjunction, Goal, Union, Values
from omqa.core.atoms import INTERNAL, Atom, Predicate
from omqa.core.context import Context
from omqa.core.rules import Rule
from omqa.core.terms import Const, Term, Var
from omqa.rewrite.datalog_calls import replace_calls

if TYPE_CHECKING:
    from omqa.mapping.assertions import Assertion


class Speller:
    def __init__(self, read: Iterable[Predicate], context: Context):
        """`read` has the predicates whose facts the definitions read."""
        self._read = read
        self._mappings = context.knowledge.mappings

    def calls(self, branches: Sequence[Conjunction]) -> tuple[Conjunction, ...]:
        return replace_calls(branches, self._call) if self._mappings else tuple(branches)

    def _call(self, call: Call) -> Goal:
        args, listed = list(call.args), []
        for at, term in enumerate(call.args):
            if isinstance(term, Const) and len(spellings := self._spellings(term)) > 1:
                args[at] = Var(f"{INTERNAL}spelling{at}")
                listed.append(Values((args[at],), tuple((each,) for each in spellings)))
        if not listed:
            return call
        outer = tuple(dict.fromkeys(term for term in call.args if isinstance(term, Var)))
        return Union(outer, (Conjunction(outer, (*listed, Call(call.predicate, tuple(args)))),))

    def rules(self, rule: Rule) -> Iterator[Rule]:
        """The rule with each spelling of the literals in its body."""
        if not self._mappings:
            yield rule
            return

        def terms(term: Term) -> Sequence[Term]:
            return self._spellings(term) if isinstance(term, Const) else [term]

        atoms = ([Atom(p, each) for each in product(*map(terms, args))] for p, args in rule.body)
        yield from (Rule(rule.head, body) for body in product(*atoms))

    def _spellings(self, constant: Const) -> list[Const]:
        columns = self._columns if constant.is_literal else ()
        found = (assertion.term_for(at, constant) for assertion, at in columns)
        return list(dict.fromkeys([constant, *filter(None, found)]))

    @cached_property
    def _columns(self) -> list[tuple["Assertion", int]]:
        return [
            (assertion, at)
            for predicate in dict.fromkeys(self._read)
            for assertion in self._mappings.assertions_for(predicate)
            for at, shape in enumerate(assertion.shapes)
            if shape.is_column
        ]
