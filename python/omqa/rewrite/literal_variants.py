"""Let a literal find its value in a definition that holds mapped facts.

A mapped column matches `9.50` by value, but a definition holds that value as a term, the way that
the column writes it. So `hp'(x, 9.50)` becomes `(v) in {9.50, 9.5}, hp'(x, v)`.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import product
from typing import Any

from omqa.core.algebra import Call, Conjunction, Goal, Union, Values
from omqa.core.atoms import INTERNAL, Atom, Predicate
from omqa.core.context import Context
from omqa.core.rules import Rule
from omqa.core.terms import Const, Term, Var
from omqa.rewrite.datalog.calls import replace_calls


class LiteralVariants:
    def __init__(self, read: Iterable[Predicate], context: Context):
        """`read` has the predicates whose facts the definitions read."""
        self._read = list(filter(context.knowledge.is_mapped, dict.fromkeys(read)))
        self._knowledge = context.knowledge

    def calls(self, branches: Sequence[Conjunction]) -> tuple[Conjunction, ...]:
        return replace_calls(branches, self._call) if self._read else tuple(branches)

    def _call(self, call: Call) -> Goal:
        args, listed = list(call.args), []
        for at, term in enumerate(call.args):
            if isinstance(term, Const) and len(variants := self._variants(term)) > 1:
                args[at] = Var(f"{INTERNAL}variant{at}")
                listed.append(Values((args[at],), tuple((variant,) for variant in variants)))
        if not listed:
            return call
        outer = tuple(dict.fromkeys(term for term in call.args if isinstance(term, Var)))
        return Union(outer, (Conjunction(outer, (*listed, Call(call.predicate, tuple(args)))),))

    def rules(self, rule: Rule) -> Iterator[Rule]:
        """The rule with each variant of the literals in its body."""
        if not self._read:
            yield rule
            return

        def terms(term: Term) -> Sequence[Term]:
            return self._variants(term) if isinstance(term, Const) else [term]

        atoms = ([Atom(p, own) for own in product(*map(terms, args))] for p, args in rule.body)
        yield from (Rule(rule.head, body) for body in product(*atoms))

    def _variants(self, constant: Const) -> list[Const]:
        columns = self._columns if constant.is_literal else ()
        found = (assertion.term_for(at, constant) for assertion, at in columns)
        return list(dict.fromkeys([constant, *filter(None, found)]))

    @cached_property
    def _columns(self) -> list[tuple[Any, int]]:
        """Each mapping assertion with a place where it has a bare column."""
        return [
            (assertion, at)
            for predicate in self._read
            for assertion in self._knowledge.mappings.assertions_for(predicate)
            for at, template in enumerate(assertion.templates)
            if template.is_column
        ]
