"""A query and one of its answers, as the atoms that have to hold for it.

The database finds one solution of the translated query that gives the answer. Its values then
lead into each nested goal, down to the basic patterns.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import count

from omqa.core.algebra import (
    BasicPattern,
    Branches,
    Call,
    Conjunction,
    Correlated,
    Extend,
    Filter,
    Goal,
    Group,
    Nested,
    Slice,
    UnionAll,
    Values,
)
from omqa.core.atoms import TRIPLE, Atom, are_distinct_variables, substitute, variables
from omqa.core.context import Context
from omqa.core.expressions import PRINTED, Leaf, Outer, apply, map_leaves
from omqa.core.homomorphism import Substitution
from omqa.core.rules import CQ
from omqa.core.terms import BLANK, UNBOUND, Const, Term, Var, Verbatim, string
from omqa.core.traversal import constants_within, goals_within, map_goals
from omqa.errors import BadValue, NotSupported
from omqa.proof.rows import solve
from omqa.rewrite.schema.vocabulary import TYPE, triple_atom
from omqa.translate.bind import terms_printed_as
from omqa.translate.query import program_of, translate

Answer = Sequence[str | None]
Claim = tuple[Atom, ...]


def claim_for(text: str, answer: Answer, context: Context) -> Claim | None:
    """None if it cannot be an answer. Filters are tested, and classes and properties named."""
    query = translate(text, context, {}, as_set=True)
    if query.form in ("construct", "describe"):
        raise _beyond(query.form.upper())
    for goal in goals_within(query.program.branches):
        if isinstance(goal, Group | Call):
            raise _beyond("grouping" if isinstance(goal, Group) else "a path with * or +")
    if len(query.names) != len(answer):
        raise BadValue(
            f"the answer has {len(answer)} values, but the query's answers have {len(query.names)}",
            hint="Pass a row of omqa_answer as it is: '{}' for a query without answer variables.",
        )
    search = _Witnesses(context)
    for branch in query.program.branches:
        giving = _giving(branch, answer, query.has_blank_answers, context)
        atoms = search.unchecked(giving) if len(query.program.branches) == 1 else None
        if atoms or (atoms := search.atoms(giving)) is not None:
            return _with_names(tuple(dict.fromkeys(atoms)), context)
    return None


def _beyond(feature: str) -> NotSupported:
    return NotSupported(
        f"omqa_why cannot prove an answer of a query with {feature}",
        hint="Ask about one solution of its pattern.",
    )


def _giving(branch: Conjunction, answer: Answer, has_blanks: bool, context: Context) -> Conjunction:
    """The solutions of the branch that print as the answer."""
    goals = list(branch.goals)
    if len(goals) == 1 and isinstance(goals[0], Slice):
        # Without a total order, LIMIT may choose other rows each time.
        (body,), width = goals[0].branches, len(goals[0].args)
        goals = [UnionAll(goals[0].args, (Conjunction(body.head[:width], body.goals),))]
    is_computed = any(isinstance(goal, Extend) for goal in goals_within([branch]))
    matched = {term for goal in goals if isinstance(goal, BasicPattern) for term in goal.args}
    written = sorted(set(constants_within([branch])) - {UNBOUND})
    for term, text in zip(branch.head, answer, strict=True):
        if text is None:
            goals.append(Filter(apply("!", apply("BOUND", term))))
        elif isinstance(term, Const) or (is_computed and term not in matched):
            goals.append(Filter(apply("=", apply(PRINTED, term), string(text))))
        else:
            terms = [
                *terms_printed_as(text, context.knowledge),
                *(c for c in written if c.text == text),
            ]
            rows = {(own,): None for own in terms if has_blanks or own.tag != BLANK}
            goals.append(Values((term,), tuple(rows)))
    return Conjunction((), tuple(goals))


class _Witnesses:
    def __init__(self, context: Context):
        self._context = context
        self._numbers = count(1)

    def unchecked(self, conjunction: Conjunction) -> list[Atom] | None:
        """The atoms, if the answer leaves no choice. The proof will then show whether they hold."""
        match conjunction.goals:
            case (BasicPattern(args, (query,)), *others):
                rows = [goal for goal in others if isinstance(goal, Values) and len(goal.rows) == 1]
                values = {v: row.rows[0][0] for row in rows for v in row.args if isinstance(v, Var)}
                if (
                    len(values) == len(others)
                    and are_distinct_variables(query.head)
                    and values.keys() >= {*args}
                ):
                    return self._instance(query, substitute(args, values))
        return None

    def atoms(self, conjunction: Conjunction) -> list[Atom] | None:
        """Of the basic patterns, as one solution of the conjunction has them. None without one."""
        head = tuple(conjunction.variables())
        if not (rows := solve([Conjunction(head, conjunction.goals)], self._context, limit=1)):
            return None
        values: Substitution = {v: Verbatim(*term) for v, term in zip(head, rows[0], strict=True)}
        return [
            atom
            for goal in conjunction.goals
            if isinstance(goal, Nested)
            for atom in self._within(goal, substitute(goal.args, values))
        ]

    def _within(self, goal: Nested, args: tuple[Term, ...]) -> list[Atom]:
        """Nothing for an OPTIONAL without a match, or a NOT EXISTS: what is absent has no proof."""
        branches = goal.branches
        if isinstance(goal, Correlated):
            width = len(args) - len(goal.outer)
            branches = _with_outer(branches, dict(zip(goal.outer, args[width:], strict=True)))
            args = args[:width]
        for branch in branches:
            if not isinstance(goal, BasicPattern):
                atoms = self.atoms(
                    Conjunction((), (*branch.goals, *_giving_terms(branch.head, args)))
                )
            elif len(branches) == 1 or self._holds(BasicPattern(args, (branch,))):
                atoms = self._instance(branch, args)
            else:
                continue
            if atoms is not None:
                return atoms
        return []

    def _holds(self, pattern: Goal) -> bool:
        return bool(solve([Conjunction((), (pattern,))], self._context, limit=1))

    def _instance(self, query: Conjunction, args: tuple[Term, ...]) -> list[Atom]:
        """Its other variables stay, under new names: they may match unnamed individuals."""
        values: Substitution = {v: Var(f"_{next(self._numbers)}") for v in query.variables()}
        values |= {v: term for v, term in zip(query.head, args, strict=True) if isinstance(v, Var)}
        return list(_substituted([goal for goal in query.goals if isinstance(goal, Atom)], values))


def _giving_terms(head: Sequence[Term], terms: Sequence[Term]) -> Iterator[Filter]:
    for own, term in zip(head, terms, strict=False):
        is_unbound = apply("!", apply("BOUND", own))
        yield Filter(is_unbound if term == UNBOUND else apply("SAMETERM", own, term))


def _with_outer(branches: Branches, values: Mapping[Outer, Term]) -> Branches:
    def value(leaf: Leaf) -> Leaf:
        return values.get(leaf, leaf) if isinstance(leaf, Outer) else leaf

    def known(goal: Goal) -> Goal:
        if isinstance(goal, Filter | Extend):
            return replace(goal, expression=map_leaves(goal.expression, value))
        return goal

    return map_goals(branches, known)


def _with_names(claim: Claim, context: Context) -> Claim | None:
    """Properties first, since a value is a class only after rdf:type. Then the schema's terms."""
    while patterns := [atom for atom in claim if atom.predicate == TRIPLE and variables([atom])]:
        verbs = [atom.args[1] for atom in patterns]
        classes = [atom.args[2] for atom in patterns if atom.args[1] == TYPE]
        open_names = [t for t in verbs if isinstance(t, Var)] or [
            t for t in classes if isinstance(t, Var)
        ]
        head = tuple(dict.fromkeys(open_names or variables(patterns)))
        if not (rows := solve(program_of([CQ(head, claim)]).branches, context, limit=1)):
            return None
        claim = _substituted(claim, dict(zip(head, rows[0], strict=True)))
    return claim


def _substituted(atoms: Sequence[Atom], values: Substitution) -> Claim:
    changed = (atom.substitute(values) for atom in atoms)
    return tuple(triple_atom(*atom.args) if atom.predicate == TRIPLE else atom for atom in changed)
