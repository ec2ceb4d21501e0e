"""Let a literal find its value in a definition that holds mapped facts.

A mapped column matches `9.50` by value, but a definition holds that value as a term, the
way that the column spells it. So `hp'(x, 9.50)` becomes `(v) in {9.50, 9.5}, hp'(x, v)`.
"""

from collections.abc import Iterator, Sequence
from itertools import product

from omqa.compiler.context import Context
from omqa.logic.algebra import Call, Conjunction, Goal, Union, Values
from omqa.logic.atoms import INTERNAL, Atom
from omqa.logic.rules import Rule
from omqa.logic.terms import Const, Term, Var
from omqa.rewrite.datalog_calls import replace_calls


def respelled_calls(branches: Sequence[Conjunction], context: Context) -> tuple[Conjunction, ...]:
    if not context.knowledge.mappings:
        return tuple(branches)
    return replace_calls(branches, lambda call: _respelled_call(call, context))


def _respelled_call(call: Call, context: Context) -> Goal:
    args, listed = list(call.args), []
    for at, term in enumerate(call.args):
        if isinstance(term, Const) and len(spellings := _spellings(term, context)) > 1:
            args[at] = Var(f"{INTERNAL}spelling{at}")
            listed.append(Values((args[at],), tuple((each,) for each in spellings)))
    if not listed:
        return call
    outer = tuple(dict.fromkeys(term for term in call.args if isinstance(term, Var)))
    return Union(outer, (Conjunction(outer, (*listed, Call(call.predicate, tuple(args)))),))


def respelled_rules(rule: Rule, context: Context) -> Iterator[Rule]:
    """The rule with each spelling of the literals in its body."""
    if not context.knowledge.mappings:
        yield rule
        return

    def terms(term: Term) -> Sequence[Term]:
        return _spellings(term, context) if isinstance(term, Const) else [term]

    atoms = ([Atom(p, each) for each in product(*map(terms, args))] for p, args in rule.body)
    yield from (Rule(rule.head, body) for body in product(*atoms))


def _spellings(constant: Const, context: Context) -> list[Const]:
    if not constant.is_literal:
        return [constant]
    return list(dict.fromkeys([constant, *context.knowledge.mappings.spellings(constant)]))
