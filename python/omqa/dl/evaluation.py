"""A query's answers in one world, joined atom by atom (Glimm et al., Algorithm 1).

The known answers are the join of the atoms' known instances, and the known and possible ones
together the join of theirs. Unnamed terms take part in the join, and are dropped after it.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from omqa.core.atoms import DIFFERENT_FROM, INTERNAL, SAME_AS, THING, Atom, Predicate
from omqa.core.rules import CQ, Rule
from omqa.core.terms import Const, Term, Var
from omqa.dl import statements
from omqa.dl.clauses import UNNAMED_VALUE, AtomTuple
from omqa.dl.concepts import (
    TOP,
    And,
    AtLeast,
    Concept,
    Loop,
    NamedClass,
    Not,
    One,
    Or,
    Range,
    name_of,
    relaxed,
)
from omqa.dl.reasoning import TOP_PROPERTY, Reasoning
from omqa.dl.shortcuts import recognised
from omqa.dl.statements import Match, Slot
from omqa.dl.tables import NO_ROWS, RowSet
from omqa.dl.world import World
from omqa.ontology.clauses import X, Y

_IDENTICAL = Predicate(INTERNAL + "asked identical", 2)


@dataclass
class Evaluation:
    reasoning: Reasoning
    world: World
    concepts: Mapping[Predicate, Concept]
    """In an upper bound, a class expression counts as its `relaxed` form."""

    @property
    def _is_upper(self) -> bool:
        return self.world is not self.reasoning.lower

    def answers(self, union: Sequence[CQ], not_blank: int = 0) -> RowSet:
        """The answers of a union in this world, under every name that their terms have.

        Rows with a blank node in the first `not_blank` positions are left out.
        """
        tables, found = self.world.tables, NO_ROWS
        for query in union:
            terms = tuple(dict.fromkeys(term for term in query.head if isinstance(term, Var)))
            body = tuple(atom for asked in query.body for atom in self._atoms(asked))
            if (rows := self.world.collect(Match(terms, body))).size:
                ids = tables.identify(term for term in query.head if isinstance(term, Const))
                head = [term if isinstance(term, Var) else ids[term] for term in query.head]
                sql = statements.name_rows(tables.prefix, head, terms, not_blank)
                named = self.world.write_rows(sql, {Slot.SINCE: rows.stamp})
                found = tables.union(found, named, len(head))
        return found

    def _atoms(self, atom: Atom) -> AtomTuple:
        """A query's atom as atoms over the world's facts, with classes in place of its
        constants."""
        names: dict[Term, Term] = {
            c: Var(f"{INTERNAL}{c}") for c in atom.args if isinstance(c, Const)
        }
        args = tuple(names.get(term, term) for term in atom.args)
        pinned = [self._members(One(c))(v) for c, v in names.items() if isinstance(c, Const)]
        predicate = atom.predicate
        if predicate == TOP_PROPERTY or (predicate == DIFFERENT_FROM and self._is_upper):
            return (*pinned, *(THING(term) for term in args))
        if predicate == SAME_AS:
            predicate = _IDENTICAL
            self.world.apply(Rule((predicate(X, X),), (THING(X),)))
        elif predicate in self.concepts:
            concept = self.concepts[predicate]
            predicate = self._members(relaxed(concept) if self._is_upper else concept)
        return (*pinned, Atom(predicate, args))

    def _members(self, concept: Concept) -> Predicate:
        """A class that holds the concept's members in this world. No clause reads it."""
        if isinstance(concept, NamedClass) or concept == TOP:
            return THING if concept == TOP else name_of(concept)
        name = Predicate(f"{INTERNAL}asked in {self.world.number} {concept}", 1)
        if name not in self.reasoning.asked:
            self.reasoning.asked.add(name)
            self.world.add_members(name, self._member_ids(concept))
            for body in [(name_of(concept)(X),), *self._conditions(concept)]:
                self.world.apply(Rule((name(X),), body))
        return name

    def _member_ids(self, concept: Concept) -> Iterable[int]:
        reasoning = self.reasoning
        match concept:
            case Range():
                return reasoning.literals_in(concept)
            case One(member) if member.is_literal:
                return reasoning.equal_to(member)
            case One(member) if not self._is_upper:
                return reasoning.tables.identify([member]).values()
            case One(member):
                # What holds of an individual that nothing mentions holds of anyone.
                own = Evaluation(reasoning, reasoning.lower, {})._members(concept)
                is_new = not reasoning.lower.fetch(Match((), (own(X), THING(X))))
                return [*reasoning.tables.identify([member]).values(), *[reasoning.anyone] * is_new]
        return ()

    def _conditions(self, concept: Concept) -> list[AtomTuple]:
        match concept:
            case And(parts):
                return [tuple(self._members(part)(X) for part in parts)]
            case Or(parts):
                return [(self._members(part)(X),) for part in parts]
            case Loop(role):
                return [(role(X, X),)]
            case Not(One() as other):
                return [(self._members(other)(Y), DIFFERENT_FROM(X, Y))]
            case Range() if self._is_upper:
                return [(UNNAMED_VALUE(X),)]
            case AtLeast(1, role, filler) if role.predicate == TOP_PROPERTY:
                return [(self._members(filler)(Y), THING(X))]
            case AtLeast(filler=filler):
                return recognised(concept, None if filler == TOP else self._members(filler))
        return []
