"""A large program as a small one that reads its rules from tables.

All classes share one definition `facts1(class, x)`, all properties another, and the rules of one
shape are one branch, such as `facts1(c, x) :- (c, a, b) in {…}, facts1(a, x), facts1(b, x)`.
"""

from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from omqa.core.algebra import (
    Call,
    Conjunction,
    Definition,
    Goal,
    Nested,
    Program,
    Values,
)
from omqa.core.atoms import INTERNAL, Atom, Predicate, variables
from omqa.core.context import Context
from omqa.core.datatypes import is_test
from omqa.core.graphs import reachable
from omqa.core.rules import CQ, Rule
from omqa.core.terms import Const, Term, Var, iri
from omqa.interrupts import checkpoint
from omqa.rewrite.datalog.magic_set import NEAR, magic_set_of
from omqa.rewrite.datalog.rules import Needed
from omqa.rewrite.hierarchy import numbered
from omqa.rewrite.literal_variants import LiteralVariants
from omqa.rewrite.unfold import unfold

_FACTS = INTERNAL + "facts"
_LABEL = Var(INTERNAL + "label")


def is_table(predicate: Predicate) -> bool:
    return predicate.name.startswith(_FACTS)


def has_rules_as_data(program: Program) -> bool:
    return any(is_table(definition.predicate) for definition in program.definitions)


def _table(arity: int) -> Predicate:
    return Predicate(f"{_FACTS}{arity}", arity + 1)


class _Labels(dict[Predicate, Const]):
    """The constant that stands for each predicate in its table."""

    def __missing__(self, predicate: Predicate) -> Const:
        return self.setdefault(predicate, iri(INTERNAL + predicate.name))


def with_rules_as_data(
    program: Program, needed: Needed, called: Iterable[Predicate], context: Context
) -> Program:
    labels = _Labels()
    variants = LiteralVariants(needed.asserted, context)
    by_head: dict[Predicate, list[Rule]] = {}
    for rule in needed.plain:
        by_head.setdefault(rule.head[0].predicate, []).extend(variants.rules(rule))
    program = program.map_branches(lambda branches, _: variants.calls(branches))
    # The search for near terms does not follow the query's own definitions.
    if (
        near := None
        if program.definitions
        else magic_set_of(program.branches, by_head, needed.asserted)
    ):
        program = replace(program, branches=near.branches, definitions=(near.definition,))
    own = {definition.predicate for definition in program.definitions}
    program = program.map_branches(lambda branches, _: _table_calls(branches, labels, own))
    tables = _tables(by_head, needed.asserted, called, labels, near is not None, context)
    return replace(program, definitions=(*tables, *program.definitions))


def _table_calls(
    branches: Iterable[Conjunction], labels: _Labels, own: Container[Predicate]
) -> tuple[Conjunction, ...]:
    """The branches of a union, reading the tables for all but the `own` definitions. Calls that
    differ in name alone become one."""

    def table_goal(goal: Goal) -> Goal:
        if isinstance(goal, Call) and goal.predicate not in own:
            return Call(_table(len(goal.args)), (labels[goal.predicate], *goal.args))
        if isinstance(goal, Nested):
            return goal.with_branches(_table_calls(goal.branches, labels, own))
        return goal

    kept: list[Conjunction] = []
    alike: dict[tuple[tuple[Term, ...], tuple[Term, ...]], list[tuple[Const]]] = {}
    for branch in branches:
        match branch.goals:
            case (Call(predicate, args),) if predicate not in own:
                alike.setdefault((branch.head, args), []).append((labels[predicate],))
            case goals:
                kept.append(Conjunction(branch.head, tuple(map(table_goal, goals))))
    for (head, args), rows in alike.items():
        call = Call(_table(len(args)), (_LABEL, *args))
        kept.append(Conjunction(head, (Values((_LABEL,), tuple(rows)), call)))
    return tuple(kept)


def _tables(
    by_head: Mapping[Predicate, Sequence[Rule]],
    asserted: Sequence[Predicate],
    called: Iterable[Predicate],
    labels: _Labels,
    stays_near: bool,
    context: Context,
) -> list[Definition]:
    def premises(predicate: Predicate) -> Iterator[Predicate]:
        return (e.predicate for rule in by_head.get(predicate, ()) for e in _split(rule)[0])

    used = reachable(called, premises)
    branches: dict[int, list[Conjunction]] = {predicate.arity: [] for predicate in used}
    for predicate in filter(set(asserted).__contains__, used):
        fact = predicate(*map(numbered, range(predicate.arity)))
        goals = unfold(CQ(fact.args, (fact,)), context).goals if is_test(predicate) else (fact,)
        if stays_near:
            goals = (Call(NEAR, fact.args[:1]), *goals)
        branches[predicate.arity].append(Conjunction((labels[predicate], *fact.args), goals))
    shapes = _RuleShapes(labels)
    for predicate in used:
        for rule in by_head.get(predicate, ()):
            shapes.add(rule)
    for branch in shapes.branches(context):
        branches[len(branch.head) - 1].append(branch)
    # Later passes could prune nothing here, where all labels look alike. Only mappings need them.
    is_opaque = not any(map(context.knowledge.is_mapped, asserted))
    return [Definition(_table(arity), tuple(found), is_opaque) for arity, found in branches.items()]


def _split(rule: Rule) -> tuple[Sequence[Atom], tuple[Atom, ...]]:
    """The atoms that read tables, and the tests on terms that those bind."""
    if len(rule.body) == 1 or not any(is_test(atom.predicate) for atom in rule.body):
        return rule.body, ()
    bound = variables(atom for atom in rule.body if not is_test(atom.predicate))
    tests = tuple(e for e in rule.body if is_test(e.predicate) and e.args[0] in bound)
    return [atom for atom in rule.body if atom not in tests], tests


# The arguments of a rule's head and body atoms, with None for each constant, and its tests.
_RuleShape = tuple[tuple[tuple[Var | None, ...], ...], tuple[Atom, ...]]


class _RuleShapes:
    def __init__(self, labels: _Labels):
        self._rows: dict[_RuleShape, dict[tuple[Const, ...], None]] = {}
        self._labels = labels
        self._shapes: dict[object, tuple[_RuleShape, list[Const]]] = {}
        self._pairs: dict[tuple[Atom, Atom], Atom] = {}

    def add(self, rule: Rule) -> None:
        checkpoint()
        body, tests = _split(rule)
        if len(body) > 2 and all(len(e.args) == 1 and e.args == body[0].args for e in body):
            # Each further atom would be one more join in each round of the recursion.
            body = sorted(body)
            while len(body) > 2:
                body[:2] = [self._pair(body[0], body[1])]
        atoms = (*rule.head, *body)
        key = tuple([atom.args for atom in atoms]), tests
        if key not in self._shapes:
            names: dict[Var, Term] = {v: numbered(n) for n, v in enumerate(variables(atoms))}
            places = [atom.substitute(names).args for atom in atoms]
            shape = tuple(tuple(t if isinstance(t, Var) else None for t in args) for args in places)
            constants = [term for args in places for term in args if isinstance(term, Const)]
            self._shapes[key] = (shape, tuple(e.substitute(names) for e in tests)), constants
        form, constants = self._shapes[key]
        labels = [self._labels[atom.predicate] for atom in atoms]
        self._rows.setdefault(form, {})[*labels, *constants] = None

    def _pair(self, one: Atom, other: Atom) -> Atom:
        if (one, other) not in self._pairs:
            both = Atom(Predicate(f"{INTERNAL}both{len(self._pairs)}", 1), one.args)
            self._pairs[one, other] = both
            self.add(Rule((both,), (one, other)))
        return self._pairs[one, other]

    def branches(self, context: Context) -> Iterator[Conjunction]:
        for (shape, tests), rows in self._rows.items():
            columns = tuple(Var(f"{INTERNAL}c{n}") for n in range(len(next(iter(rows)))))
            constants = iter(columns[len(shape) :])
            head, *body = (
                (label, *(term or next(constants) for term in args))
                for label, args in zip(columns, shape, strict=False)
            )
            calls = [Call(_table(len(args) - 1), args) for args in body]
            checks = [unfold(CQ(test.args, (test,)), context).goals[-1] for test in tests]
            yield Conjunction(head, (*calls[:1], Values(columns, tuple(rows)), *calls[1:], *checks))
