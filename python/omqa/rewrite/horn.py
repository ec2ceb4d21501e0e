"""Rewrite a query under a saturated Horn ontology, by folding leaves into their parents.

The deepest unnamed individual of a match touches only its parent. So its variable can go, its
neighbours become one, and they must meet a condition under which such a child exists. With
`A ⊑ ∃r.B` and `∃r⁻.C ⊑ D`, the query `q(x) :- r(x, y), D(y)` gains `q(x) :- A(x), C(x)`.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import product
from typing import NamedTuple

from omqa.core.atoms import Atom, Predicate, substitute, variables
from omqa.core.forest import Condition, Forest, Label, Role, role_from
from omqa.core.graphs import reachable
from omqa.core.homomorphism import Substitution, unify
from omqa.core.options import Options
from omqa.core.rules import CQ, Rule
from omqa.core.terms import Const, Term, Var
from omqa.core.theory import Theory
from omqa.interrupts import checkpoint
from omqa.ontology.clauses import X
from omqa.ontology.horn import has_edge, without_nominals
from omqa.ontology.normalize import is_edge, is_ground, made_up, other_end
from omqa.rewrite.budget import Budget
from omqa.rewrite.horn_paths import Paths

# Up to this many conditions are a query each, which subsumption can then drop. More get a name.
_MOST_UNFOLDED = 3
_ALWAYS: Sequence[Condition] = (frozenset(),)


def horn_steps(query: CQ, theory: Theory, budget: Budget | None = None) -> Iterator[CQ]:
    """The rewritings of a query by folding, in any number of steps: they need no second call."""
    if theory.forest is not None and not set(query.head).issuperset(variables(query.body)):
        budget = budget or Budget(Options().budget, "rewriting the query", "It has many variables.")
        yield from _Folder(theory.forest, budget).rewritings(query)


class _State(NamedTuple):
    head: tuple[Term, ...]
    body: frozenset[Atom]
    risen: frozenset[Var] = frozenset()
    """The variables that have gone as far up as they can without meeting a neighbour."""

    def substitute(self, mapping: Substitution) -> "_State":
        body = frozenset(atom.substitute(mapping) for atom in self.body)
        risen = self.risen.difference(mapping, mapping.values())
        return _State(substitute(self.head, mapping), body, risen)

    def merged(self, terms: Iterable[Term], leaf: Var) -> "_State | None":
        first, *rest = sorted(terms, key=lambda term: (term not in self.head, term))
        unifier = unify((first, term) for term in (*rest, leaf))
        return None if unifier is None else self.substitute(unifier)


class _Folder:
    def __init__(self, forest: Forest, budget: Budget):
        self._forest = forest
        self._budget = budget
        self._paths = Paths(forest)
        self._named: dict[Predicate, Collection[Condition]] = {}
        self._labels: dict[Predicate, Label] = {}
        self._folded: dict[CQ, None] = {}

    def rewritings(self, query: CQ) -> Iterator[CQ]:
        reachable([_State(query.head, frozenset(query.body))], self._steps)
        for folded in self._folded:
            yield from self._unfolded(folded)

    def _steps(self, state: _State) -> Iterator[_State]:
        uses = Counter(term for atom in state.body for term in atom.args)
        free = {t for t in uses if isinstance(t, Var) and t not in state.head}
        lone = {variable for variable in free if uses[variable] == 1}
        for leaf in sorted(free - state.risen):
            self._budget.spend()
            atoms = sorted(atom for atom in state.body if leaf in atom.args)
            if all(len(atom.args) <= 2 for atom in atoms):
                yield from self._by_shortcuts(state, leaf, atoms, lone)
                for step in self._folds(state, leaf, atoms, lone):
                    self._folded[CQ(step.head, tuple(sorted(step.body)))] = None
                    yield step

    def _by_shortcuts(
        self, state: _State, leaf: Var, atoms: Sequence[Atom], lone: set[Var]
    ) -> Iterator[_State]:
        """The states in which a neighbour is a constant that the leaf points to, or the leaf
        itself."""
        for edge in filter(is_edge, atoms):
            end = other_end(leaf, edge)
            if isinstance(end, Var) and not self._dangling(edge, leaf, lone):
                place = edge.args.index(leaf)
                for shortcut in self._forest.shortcuts.get(edge.predicate, ()):
                    target = shortcut.args[1 - place]
                    if shortcut.args[place] == X and (target != X or end not in state.head):
                        yield state.substitute({end: leaf if target == X else target})

    def _dangling(self, edge: Atom, source: Term, lone: set[Var]) -> Atom | None:
        """The edge as a concept of its source, if nothing more is asked of its other end."""
        concept = has_edge(role_from(source, edge))
        is_plain = other_end(source, edge) in lone and concept in self._forest.numbers
        return concept if is_plain else None

    def _folds(
        self, state: _State, leaf: Var, atoms: Sequence[Atom], lone: set[Var]
    ) -> Iterator[_State]:
        # Each atom is a concept of the leaf, or an edge towards its parent.
        readings: list[list[Label | Atom]] = []
        for atom in atoms:
            end = other_end(leaf, atom) if len(atom.args) == 2 else leaf
            if end == leaf:
                readings.append([self._label(atom.substitute({leaf: X}))])
            elif concept := self._dangling(atom, leaf, lone):
                readings.append([self._label(concept)])
            else:
                # The hierarchy folds a leaf that has nothing but one edge.
                readings.append([] if self._dangling(atom, end, lone) else [atom])
                if isinstance(end, Const):
                    readings[-1].append(self._label(atom.substitute({leaf: X})))
        rest = state.body.difference(atoms)
        for reading in product(*([way for way in ways if way] for ways in readings)):
            edges = frozenset(part for part in reading if isinstance(part, Atom))
            label = self._all_of([part for part in reading if not isinstance(part, Atom)])
            for (ends, walks), conditions in self._parents(leaf, edges, label).items():
                body = rest | walks | {self._name(conditions)(leaf)}
                if not ends:
                    yield _State(state.head, body, state.risen | {leaf})
                elif merged := state._replace(body=body).merged(ends, leaf):
                    yield merged

    def _parents(
        self, leaf: Var, edges: frozenset[Atom], label: Label
    ) -> dict[tuple[frozenset[Term], frozenset[Atom]], list[Condition]]:
        """The conditions under which an ancestor has such a leaf below it.

        They are grouped by the neighbours that the ancestor must be, and by the walks that go on.
        """
        found: dict[tuple[frozenset[Term], frozenset[Atom]], list[Condition]] = {}
        pending = [(edges, label)]
        while pending:
            edges, label = pending.pop()
            by_roles: dict[frozenset[Role], list[Condition]] = {}
            for number, conditions in label.items():
                triggers, roles = self._forest.witnesses[number]
                by_roles.setdefault(roles, []).extend(c | {t} for t in triggers for c in conditions)
            rising: dict[frozenset[Atom], list[Condition]] = {}
            for roles, conditions in by_roles.items():
                for ways in product(*(self._paths.to_parent(e, leaf, roles) for e in edges)):
                    self._budget.spend()
                    done = (edge for edge, way in zip(edges, ways, strict=True) if way is None)
                    ends = frozenset(other_end(leaf, edge) for edge in done)
                    walks = frozenset(filter(None, ways))
                    found.setdefault((ends, walks), [])
                    if ends:
                        found[ends, walks] += conditions
                    else:
                        rising.setdefault(walks, []).extend(conditions)
            for walks, conditions in rising.items():
                known = found[frozenset(), walks]
                if new := set(_least([*known, *conditions])).difference(known):
                    known += new
                    pending.append((walks, self._any_of(new)))
        return {key: _least(conditions) for key, conditions in found.items()}

    def _label(self, concept: Atom) -> Label:
        if concept.predicate in self._named:
            if concept.predicate not in self._labels:
                self._labels[concept.predicate] = self._any_of(self._named[concept.predicate])
            return self._labels[concept.predicate]
        number = self._forest.numbers.get(concept)
        return {} if number is None else self._forest.labels[number]

    def _all_of(self, labels: Sequence[Label], base: Condition = frozenset()) -> Label:
        if not labels:
            return dict.fromkeys(range(len(self._forest.witnesses)), _ALWAYS)
        found = {}
        for witness in min(labels, key=len):
            if all(witness in label for label in labels):
                ways = product(*(label[witness] for label in labels))
                found[witness] = _least([base.union(*way) for way in ways])
        return found

    def _any_of(self, conditions: Iterable[Condition]) -> Label:
        """Where a witness itself meets one of the conditions."""
        found: dict[int, list[Condition]] = {}
        for condition in conditions:
            checkpoint()
            ground = frozenset(c for c in condition if is_ground(self._forest.concepts[c]))
            labels = [self._forest.labels[concept] for concept in condition - ground]
            for witness, ways in self._all_of(labels, ground).items():
                found.setdefault(witness, []).extend(ways)
        return {witness: _least(ways) for witness, ways in found.items()}

    def _name(self, conditions: Collection[Condition]) -> Predicate:
        bodies = sorted(map(sorted, conditions))
        name = made_up("parent", bodies)
        self._named[name] = conditions
        if name not in self._forest.definitions:
            concepts = self._forest.concepts
            rules = (Rule((name(X),), tuple(concepts[c] for c in body)) for body in bodies)
            self._forest.definitions[name] = list(filter(None, map(without_nominals, rules)))
        return name

    def _unfolded(self, query: CQ) -> Iterator[CQ]:
        rules = self._forest.definitions
        few = [
            atom
            for atom in query.body
            if atom.predicate in self._named and len(rules[atom.predicate]) <= _MOST_UNFOLDED
        ][:_MOST_UNFOLDED]
        for chosen in product(*(rules[atom.predicate] for atom in few)):
            body = [atom for atom in query.body if atom not in few]
            pairs: list[tuple[Term, Term]] = []
            for named, rule in zip(few, chosen, strict=True):
                body += (atom.substitute({X: named.args[0]}) for atom in rule.body)
                pairs += ((named.args[0], term) for term in rule.head[0].args if term != X)
            if (unifier := unify(pairs)) is not None:
                atoms = dict.fromkeys(atom.substitute(unifier) for atom in body)
                yield CQ(substitute(query.head, unifier), tuple(atoms))


def _least(conditions: Sequence[Condition]) -> list[Condition]:
    """The minimal conditions: those that include no other."""
    if len(conditions) < 2:
        return list(conditions)
    if frozenset() in conditions:
        return [frozenset()]
    by_member: dict[int, list[Condition]] = {}
    for condition in sorted(set(conditions), key=len):
        checkpoint()
        if not any(other <= condition for c in condition for other in by_member.get(c, ())):
            by_member.setdefault(max(condition), []).append(condition)
    return [condition for group in by_member.values() for condition in group]
