"""The number of facts that match an atom's constants, which only the data can tell.

A block of strings holds both an e-mail address that one fact has and a name that thousands have.
"""

from math import sqrt

from sqlglot import exp

from omqa.core.algebra import Conjunction
from omqa.core.atoms import Atom
from omqa.core.context import Context
from omqa.plan.lower import StoredLowering
from omqa.sqlgen.parameters import Template
from omqa.sqlgen.select import aliased, join_sql, select

_MOST_COUNTED = 2000
# With fewer facts than this to choose from, a wrong guess costs less than a count.
_FEW_FACTS = 500
_MOST_ATOMS = 40


class MatchCounter:
    def __init__(self, context: Context):
        self._context = context
        self._counts: dict[Atom, int] = {}

    def __call__(self, atom: Atom, total: float) -> float | None:
        """`total` is the number of facts that the atom would match without its constants, in
        the blocks that the rest of the query allows."""
        parameters = self._context.parameters
        if atom not in self._counts:
            if total < _FEW_FACTS or not parameters.count or len(self._counts) >= _MOST_ATOMS:
                return None
            template = self._statement(atom)
            self._counts[atom] = parameters.count(parameters.fill(template))
            if template.has_parameters:
                parameters.counts[template] = self._counts[atom]
        every = sum(self._context.knowledge.summary.facts.get(atom.predicate, {}).values()) or total
        counted: float = self._counts[atom]
        if counted >= _MOST_COUNTED:
            counted = sqrt(counted * every)
        # Between all of the matches being in those blocks, and only their share.
        return min(total, counted * sqrt(total / every))

    def _statement(self, atom: Atom) -> Template:
        matches = join_sql(StoredLowering(self._context).join(Conjunction((), (atom,))))
        matches.set("limit", exp.Limit(expression=exp.Literal.number(_MOST_COUNTED)))
        return Template.of(select([exp.Count(this=exp.Star())], [aliased(matches, "m")]))
