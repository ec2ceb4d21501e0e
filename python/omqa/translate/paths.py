"""Property paths as triple patterns and as recursive definitions.

`?x :a/(:b|^:c) ?y` expands to `?x :a _:m . _:m :b ?y` or `?x :a _:m . ?y :c _:m`.
`:s :a+ ?y` becomes `path(:s, y)`, with `path(x, y) :- a(x, y)` and
`path(x, z) :- path(x, y), a(y, z)`. The pass `magic_sets` starts it from the end that is known.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, count, product
from math import prod

from omqa.core.algebra import (
    BasicPattern,
    Branches,
    Call,
    Conjunction,
    Definition,
    Goal,
    Tagged,
    Union,
    Values,
    binds,
)
from omqa.core.atoms import PATH, TRIPLE, Atom, Predicate, substitute, variables
from omqa.core.context import Context
from omqa.core.homomorphism import unify
from omqa.core.terms import BLANK, Const, Term, Var, iri
from omqa.errors import LimitExceeded, Message
from omqa.interrupts import checkpoint
from omqa.rewrite.schema.vocabulary import SCHEMA_PROPERTIES, TYPE, triple_atom
from omqa.syntax.sparql.tree import Path, Triple, hidden, mentioned
from omqa.translate.unnamed import may_be_unnamed

MAX_ALTERNATIVES = 1024
# One step of DESCRIBE: along any property, to a blank node.
TO_BLANK = Path("to blank", ())
_REPEATS = ("*", "+", "?")
_FROM, _VIA, _TO = hidden("from"), hidden("via"), hidden("to")
# Every subject and object.
_NODES = tuple(
    Conjunction((_FROM,), (fact,)) for fact in (TRIPLE(_FROM, _VIA, _TO), TRIPLE(_TO, _VIA, _FROM))
)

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
        triple_atom(triple.subject, triple.predicate, triple.object)
        for triple in triples
        if not isinstance(triple.predicate, Path)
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


def expand_paths(triples: Sequence[Triple]) -> list[Conjuncts]:
    """The union, duplicates and all, that is left without `/`, `^` and `|`."""
    _within_limit(prod(count_alternatives(triple.predicate) for triple in triples))
    choices = product(*map(_alternatives, single_steps(triples)))
    return [tuple(chain(*choice)) for choice in choices]


def _alternatives(triple: Triple) -> list[Conjuncts]:
    if not (isinstance(path := triple.predicate, Path) and path.operator == "|"):
        return [(triple,)]
    return [way for part in path.parts for way in expand_paths([replace(triple, predicate=part)])]


class PathPatterns:
    """Translates the patterns that conjunctive queries cannot express."""

    def __init__(self, context: Context, definitions: list[Definition]):
        self.context = context
        self._definitions = definitions

    def branches(self, head: tuple[Term, ...], triples: Conjuncts) -> list[Conjunction]:
        """One for each choice of the repeats that take no step."""
        repeats = [triple for triple in triples if is_repeat(triple)]
        atoms, tests = self._steps([triple for triple in triples if not is_repeat(triple)])
        outside = {*head, *mentioned(tuple(repeats)), *(test.args[0] for test in tests)}
        for repeat in repeats:
            self._warn_of_unnamed(repeat, set(head), atoms)
        joined = tuple(variable for variable in variables(atoms) if variable in outside)
        pattern = BasicPattern(joined, (Conjunction(joined, tuple(atoms)),))
        plain = [pattern, *tests] if atoms else []
        calls = list(map(self._call, repeats))
        ways = [(True, False) if may_be_empty(repeat.predicate) else (True,) for repeat in repeats]
        _within_limit(prod(map(len, ways)))
        found: list[Conjunction] = []
        for moves in product(*ways):
            checkpoint()
            goals = (*plain, *(call for call, moved in zip(calls, moves, strict=True) if moved))
            still = [repeat for repeat, moved in zip(repeats, moves, strict=True) if not moved]
            found += _with_empty_paths(Conjunction(head, goals), still)
        return found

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
                    tests.append(Values((verb,), tuple((name,) for name in allowed)))
        return atoms, tests

    def _properties(self) -> set[Const]:
        predicates = self.context.knowledge.predicates()
        named = (iri(p.name) for p in predicates if p.arity == 2 and not p.is_internal)
        return {TYPE, *SCHEMA_PROPERTIES, *named}

    def _call(self, repeat: Triple) -> Goal:
        """The goal for one step or more."""
        assert isinstance(repeat.predicate, Path)
        ends, moves = (repeat.subject, repeat.object), self._moves(repeat.predicate.parts[0])
        if repeat.predicate.operator == "?":
            return Union(ends, moves)
        path = Predicate(f"{PATH}{len(self._definitions) + 1}", 2)
        further = Conjunction((_FROM, _TO), (Call(path, (_FROM, _VIA)), Union((_VIA, _TO), moves)))
        self._definitions.append(Definition(path, (*moves, further)))
        return Call(path, ends)

    def _moves(self, step: Path | Const) -> Branches:
        """The pairs that one step connects."""
        while isinstance(step, Path) and step.operator == "?":
            (step,) = step.parts
        alternatives = expand_paths([Triple(_FROM, step, _TO)])
        return tuple(chain(*(self.branches((_FROM, _TO), triples) for triples in alternatives)))

    def _warn_of_unnamed(self, repeat: Triple, named: set[Term], atoms: Sequence[Atom]) -> None:
        """A repeat is evaluated over named individuals. Say so where others could matter."""
        assert isinstance(repeat.predicate, Path)
        if repeat.predicate.parts == (TO_BLANK,):
            return
        steps = [atoms_of(s) for s in expand_paths([Triple(_FROM, repeat.predicate.parts[0], _TO)])]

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


def _with_empty_paths(conjunction: Conjunction, empty: Sequence[Triple]) -> Iterator[Conjunction]:
    if (unifier := unify((triple.subject, triple.object) for triple in empty)) is None:
        return
    conjunction = conjunction.substitute(unifier)
    bound = {term for goal in conjunction.goals if binds(goal) for term in goal.args}
    ends = dict.fromkeys(substitute((triple.subject for triple in empty), unifier))
    nodes = (BasicPattern((e,), _NODES) for e in ends if isinstance(e, Var) and e not in bound)
    yield Conjunction(conjunction.head, (*conjunction.goals, *nodes))
