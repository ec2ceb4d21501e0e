"""Property paths as triple patterns and as recursive definitions.

`?x :a/(:b|^:c) ?y` is spelled out as `?x :a _:m . _:m :b ?y` or `?x :a _:m . ?y :c _:m`.
`:s :a+ ?y` becomes `path(:s, y)`, with `path(:s, y) :- a(:s, y)` and
`path(x, z) :- path(x, y), a(y, z)`.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, count, product
from math import prod

from omqa.compiler.passes import unfold_queries
from omqa.core.algebra import (
    Call,
    Conjunction,
    Definition,
    Goal,
    Program,
    Tagged,
    Union,
    Values,
    binds,
)
from omqa.core.atoms import INTERNAL, TRIPLE, Atom, Predicate, substitute, variables
from omqa.core.context import Context
from omqa.core.homomorphism import unify
from omqa.core.rules import CQ
from omqa.core.terms import BLANK, Const, Term, Var, iri
from omqa.errors import LimitExceeded, Message
from omqa.interrupts import checkpoint
from omqa.rewrite.datalog import define_calls
from omqa.rewrite.flatten import flatten
from omqa.rewrite.schema.vocabulary import SCHEMA_PROPERTIES, TYPE
from omqa.rewrite.triples import triple_atom
from omqa.sparql.unnamed import may_be_unnamed
from omqa.syntax.sparql.tree import Path, Triple, hidden, mentioned

MAX_ALTERNATIVES = 1024
# One step of DESCRIBE: along any property, to a blank node.
TO_BLANK = Path("to blank", ())
_REPEATS = ("*", "+", "?")
_FROM, _VIA, _TO = hidden("from"), hidden("via"), hidden("to")

# Triples whose only paths are repeats, negated sets and steps to blank nodes.
Conjuncts = tuple[Triple, ...]


def count_alternatives(path: Term | Path) -> int:
    if not isinstance(path, Path) or path.operator not in ("^", "/", "|"):
        return 1
    counts = map(count_alternatives, path.parts)
    return sum(counts) if path.operator == "|" else prod(counts)


def may_be_empty(path: Term | Path) -> bool:
    """Whether the path leads from a term to itself in no steps."""
    if not isinstance(path, Path) or path.operator in ("!", "to blank"):
        return False
    parts = map(may_be_empty, path.parts)
    return path.operator in ("*", "?") or (any(parts) if path.operator == "|" else all(parts))


def is_repeat(triple: Triple) -> bool:
    return isinstance(triple.predicate, Path) and triple.predicate.operator in _REPEATS


def atoms_of(triples: Iterable[Triple]) -> list[Atom]:
    """The atoms of those triples that are no paths."""
    return [
        triple_atom(each.subject, each.predicate, each.object)
        for each in triples
        if not isinstance(each.predicate, Path)
    ]


def _within_limit(alternatives: int) -> None:
    if alternatives > MAX_ALTERNATIVES:
        message = (
            f"the property paths of one pattern have more than {MAX_ALTERNATIVES} alternatives"
        )
        raise LimitExceeded(message, hint="Put some of them in groups { … } of their own.")


_numbers = count()


def _fresh() -> Var:
    return hidden(f"step{next(_numbers)}")


def single_steps(triples: Iterable[Triple]) -> Iterator[Triple]:
    """The same pattern, with no `/` or `^` outermost in a path."""
    for triple in triples:
        start, end = triple.subject, triple.object
        match triple.predicate:
            case Path("^", (part,)):
                yield from single_steps([Triple(end, part, start)])
            case Path("/", parts):
                stops = [start, *(_fresh() for _ in parts[1:]), end]
                yield from single_steps(map(Triple, stops, parts, stops[1:]))
            case _:
                yield triple


def spell_out(triples: Sequence[Triple]) -> list[Conjuncts]:
    """The union, duplicates and all, that is left without `/`, `^` and `|`."""
    _within_limit(prod(count_alternatives(triple.predicate) for triple in triples))
    choices = product(*map(_alternatives, single_steps(triples)))
    return [tuple(chain(*choice)) for choice in choices]


def _alternatives(triple: Triple) -> list[Conjuncts]:
    if not (isinstance(path := triple.predicate, Path) and path.operator == "|"):
        return [(triple,)]
    return [each for part in path.parts for each in spell_out([replace(triple, predicate=part)])]


class PathProgram:
    """Builds the program for patterns that conjunctive queries cannot express."""

    def __init__(self, context: Context):
        self.context = context
        self.definitions: dict[Predicate, Definition] = {}
        self.paths = count(1)

    def program(self, arity: int, branches: Iterable[Conjunction]) -> Program:
        paths = tuple(self.definitions.values())
        return define_calls(Program(arity, flatten(branches), paths), self.context)

    def branches(
        self, head: tuple[Term, ...], triples: Conjuncts, choices: Mapping[Var, Sequence[Const]]
    ) -> list[Conjunction]:
        """The solutions of the triples in which variables take only the values in `choices`."""
        repeats = [triple for triple in triples if is_repeat(triple)]
        atoms, tests = self._steps([triple for triple in triples if not is_repeat(triple)])
        outside = {*head, *choices, *mentioned(tuple(repeats)), *(t.args[0] for t in tests)}
        for repeat in repeats:
            self._warn_of_unnamed(repeat, {*head, *choices}, atoms)
        joined = tuple(variable for variable in variables(atoms) if variable in outside)
        plain: list[Goal] = [self._goal(joined, atoms), *tests] if atoms else []
        listed = [Values((v,), tuple((c,) for c in constants)) for v, constants in choices.items()]
        calls = [self._call(repeat, plain, listed) for repeat in repeats]
        ways = [(True, False) if may_be_empty(each.predicate) else (True,) for each in repeats]
        _within_limit(prod(map(len, ways)))
        found: list[Conjunction] = []
        for moves in product(*ways):
            checkpoint()
            goals = (*plain, *(call for call, moved in zip(calls, moves, strict=True) if moved))
            still = [each for each, moved in zip(repeats, moves, strict=True) if not moved]
            found += self._with_empty_paths(Conjunction(head, goals), still, listed)
        return found

    def _with_empty_paths(
        self, conjunction: Conjunction, empty: Sequence[Triple], listed: Sequence[Goal]
    ) -> Iterator[Conjunction]:
        unifier = unify((triple.subject, triple.object) for triple in empty)
        if unifier is None:
            return
        goals = list(conjunction.substitute(unifier).goals)
        bound = {term for goal in goals if binds(goal) for term in goal.args}
        for end in dict.fromkeys(substitute((triple.subject for triple in empty), unifier)):
            if isinstance(end, Var) and end not in bound:
                goals.append(self._nodes(end))
        yield Conjunction(conjunction.head, (*goals, *listed)).substitute(unifier)

    def _nodes(self, node: Var) -> Goal:
        """Every subject and object."""
        bodies = [TRIPLE(_FROM, _VIA, _TO)], [TRIPLE(_TO, _VIA, _FROM)]
        return Union((node,), self._unfold([CQ((_FROM,), tuple(body)) for body in bodies]))

    def _steps(self, triples: Sequence[Triple]) -> tuple[list[Atom], list[Goal]]:
        atoms = atoms_of(triples)
        tests: list[Goal] = []
        for triple in triples:
            if isinstance(path := triple.predicate, Path):
                verb = _fresh()
                atoms.append(TRIPLE(triple.subject, verb, triple.object))
                if path.operator == "to blank":
                    tests.append(Tagged((triple.object,), frozenset({BLANK})))
                else:
                    allowed = sorted(self._properties().difference(path.parts))
                    tests.append(Values((verb,), tuple((each,) for each in allowed)))
        return atoms, tests

    def _properties(self) -> set[Const]:
        predicates = self.context.knowledge.predicates()
        named = (iri(each.name) for each in predicates if each.arity == 2 and not each.is_internal)
        return {TYPE, *SCHEMA_PROPERTIES, *named}

    def _unfold(self, queries: Sequence[CQ]) -> tuple[Conjunction, ...]:
        return unfold_queries(queries, self.context).branches

    def _goal(self, head: tuple[Term, ...], atoms: Sequence[Atom]) -> Goal:
        return Union(head, self._unfold([CQ(head, tuple(atoms))]))

    def _call(self, repeat: Triple, plain: Sequence[Goal], listed: Sequence[Goal]) -> Goal:
        """The goal for one step or more, walked from the end of which most is known."""
        assert isinstance(repeat.predicate, Path)
        start, (step,), end = repeat.subject, repeat.predicate.parts, repeat.object
        if repeat.predicate.operator == "?":
            return Union((start, end), self._moves(_FROM, step))
        if _openness(end, plain, listed) < _openness(start, plain, listed):
            start, step, end = end, Path("^", (step,)), start
        path = Predicate(f"{INTERNAL}path{next(self.paths)}", 2)
        moves = self._moves(_FROM, step)
        first: tuple[Conjunction, ...] = moves
        if isinstance(start, Const):
            first = self._moves(start, step)
        elif seeds := _binding(start, listed) or _binding(start, plain):
            origins = Union((_FROM,), (Conjunction((start,), tuple(seeds)),))
            first = (Conjunction((_FROM, _TO), (origins, Union((_FROM, _TO), moves))),)
        further = Conjunction((_FROM, _TO), (Call(path, (_FROM, _VIA)), Union((_VIA, _TO), moves)))
        self.definitions[path] = Definition(path, flatten((*first, further)))
        return Call(path, (start, end))

    def _moves(self, start: Term, step: Path | Const) -> tuple[Conjunction, ...]:
        """The pairs that one step connects."""
        while isinstance(step, Path) and step.operator == "?":
            (step,) = step.parts
        alternatives = spell_out([Triple(start, step, _TO)])
        return tuple(chain(*(self.branches((start, _TO), each, {}) for each in alternatives)))

    def _warn_of_unnamed(self, repeat: Triple, named: set[Term], atoms: Sequence[Atom]) -> None:
        """A repeat is evaluated over named individuals. Say so where others could matter."""
        assert isinstance(repeat.predicate, Path)
        if repeat.predicate.parts == (TO_BLANK,):
            return
        steps = [atoms_of(s) for s in spell_out([Triple(_FROM, repeat.predicate.parts[0], _TO)])]

        def crosses(unnamed: Var, other: Var) -> bool:
            return any(may_be_unnamed(unnamed, step, {other}, self.context) for step in steps)

        def is_open(end: Term) -> bool:
            if not isinstance(end, Var) or end in named:
                return False
            return may_be_unnamed(end, atoms, named, self.context)

        enters, leaves = crosses(_TO, _FROM), crosses(_FROM, _TO)
        passes = enters and leaves and repeat.predicate.operator != "?"
        if passes or (enters and is_open(repeat.object)) or (leaves and is_open(repeat.subject)):
            self.context.say(UNNAMED_IN_PATH)


UNNAMED_IN_PATH = Message(
    "warning",
    "answers may be missing: a property path could reach individuals that have no name, "
    "and stops at named ones only",
    'Use the option {"existential": false} if that is what you want.',
)


def _binding(term: Term, goals: Sequence[Goal]) -> list[Goal]:
    return [goal for goal in goals if binds(goal) and term in goal.args]


def _openness(end: Term, plain: Sequence[Goal], listed: Sequence[Goal]) -> int:
    if isinstance(end, Const):
        return 0
    return 1 if _binding(end, listed) else 2 if _binding(end, plain) else 3
