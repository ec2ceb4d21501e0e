"""Existential rules and conjunctive queries."""

from typing import NamedTuple

from omqa.core.atoms import Atom, variables
from omqa.core.terms import Term, Var


class Rule(NamedTuple):
    """`head :- body`. Without a head it is a constraint: its body must have no match."""

    head: tuple[Atom, ...]
    body: tuple[Atom, ...]

    @property
    def existentials(self) -> frozenset[Var]:
        return frozenset(variables(self.head)).difference(variables(self.body))


class CQ(NamedTuple):
    """A conjunctive query. Its atoms match inferred facts too."""

    head: tuple[Term, ...]
    body: tuple[Atom, ...]
