"""Put the terms that a filter or a row of values gives a variable wherever the variable stands.

In a basic pattern the summary prunes by them, a mapping turns them into keys, and a variable class
or property becomes a plain one. A filter that leaves a few terms becomes rows of values.

>>> show(propagate_constants, "SELECT ?n { ?x :name ?n FILTER(?x = :s1) }")
q(?n) :- certain (name(?x, ?n)), filter (?x = :s1). % bag
becomes
q(?n) :- certain (name(:s1, ?n)). % bag
"""

from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from math import prod

from omqa.core.algebra import (
    BasicPattern,
    Branches,
    Conjunction,
    Filter,
    Goal,
    Nested,
    Program,
    Values,
    binds,
)
from omqa.core.atoms import TRIPLE, Atom
from omqa.core.context import Context
from omqa.core.expressions import Apply, Expression
from omqa.core.families import equals_only_itself
from omqa.core.homomorphism import unify
from omqa.core.terms import UNBOUND, Const, Parameter, Term, Var, Verbatim
from omqa.rewrite.flatten import replaced
from omqa.rewrite.schema.vocabulary import triple_atom

# The only terms that each of some variables can have.
_Choices = Mapping[Term, tuple[Const, ...]]

# Up to so many copies of a pattern are made, one for each choice of terms.
_FEW_CHOICES = 8


def propagate_constants(program: Program, context: Context) -> Program:
    branches = (_conjunction(branch, {}) for branch in program.branches)
    return replace(program, branches=tuple(filter(None, branches)))


def _conjunction(conjunction: Conjunction, choices: _Choices) -> Conjunction | None:
    bound = {term for goal in conjunction.goals if binds(goal) for term in goal.args}
    current: Conjunction | None = conjunction
    for at in reversed(range(len(conjunction.goals))):
        goal = current.goals[at] if current else None
        if current is None or goal is None:
            return None
        if isinstance(goal, Filter) and bound.issuperset(goal.args):
            goal = _as_values(goal.expression) or goal
        if isinstance(goal, Values):
            pairs = zip(goal.args, goal.rows[0], strict=True) if len(goal.rows) == 1 else None
            current = replaced(current, at, [goal] * (pairs is None), pairs or ())
        elif isinstance(goal, Filter) and _is_same_term(goal.expression, bound):
            current = replaced(current, at, [goal], [(goal.args[0], goal.args[1])])
    if current is None:
        return None
    choices = dict(choices)
    for goal in current.goals:
        if isinstance(goal, Values):
            for term, column in zip(goal.args, zip(*goal.rows, strict=True), strict=False):
                if isinstance(term, Var) and UNBOUND not in column:
                    choices[term] = tuple(dict.fromkeys(column))
    return Conjunction(current.head, tuple(_goal(goal, choices) for goal in current.goals))


def _is_same_term(test: Expression, bound: set[Term]) -> bool:
    match test:
        case Apply("SAMETERM", (Var() as left, Var() as right)):
            return left != right and left in bound and right in bound
    return False


def _as_values(test: Expression) -> Values | None:
    """The rows of one variable for which the test holds, if it names them all."""
    match test:
        case Apply("||", args):
            parts = [part for arg in args if (part := _as_values(arg))]
            if len(parts) == len(args) and len({part.args for part in parts}) == 1:
                return Values(parts[0].args, tuple({row: None for p in parts for row in p.rows}))
        case Apply("=" | "SAMETERM" as function, (Const() as constant, Var() as variable)):
            return _as_values(Apply(function, (variable, constant)))
        case Apply("=" | "SAMETERM" | "IN" as function, (Var() as variable, *others)):
            exact = [
                term if isinstance(term, Parameter) else Verbatim(*term)
                for term in others
                if isinstance(term, Const)
                and (function == "SAMETERM" or equals_only_itself(term.tag))
            ]
            if len(exact) == len(others):
                return Values((variable,), tuple({(term,): None for term in exact}))
    return None


def _goal(goal: Goal, choices: _Choices) -> Goal:
    if isinstance(goal, Atom) and goal.predicate == TRIPLE:
        return triple_atom(*goal.args)
    if not isinstance(goal, Nested):
        return goal
    branches: list[Conjunction] = []
    for branch in goal.branches:
        pairs = list(zip(branch.head, goal.args[: goal.joined], strict=False))
        if (unifier := unify(pair for pair in pairs if isinstance(pair[1], Const))) is not None:
            passed = {own: choices[term] for own, term in pairs if term in choices}
            branch = branch.substitute(unifier) if unifier else branch
            copies = _copies(branch, passed) if isinstance(goal, BasicPattern) else (branch,)
            branches += filter(None, (_conjunction(copy, passed) for copy in copies))
    return goal.with_branches(tuple(branches))


def _copies(query: Conjunction, choices: _Choices) -> Branches:
    """A join with the rows serves individuals best. But a class or a property must be known to be
    rewritten, and only in the pattern does a literal match a mapped column by value."""
    named = {
        t for atom in query.goals if getattr(atom, "predicate", None) == TRIPLE for t in atom.args
    }
    own = {
        variable: terms
        for variable, terms in choices.items()
        if isinstance(variable, Var)
        and variable in query.head
        and (variable in named or any(type(term) is Const and term.is_literal for term in terms))
    }
    if prod(map(len, own.values())) > _FEW_CHOICES:
        return (query,)
    return tuple(
        query.substitute(dict(zip(own, row, strict=True))) for row in product(*own.values())
    )
