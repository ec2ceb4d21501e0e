"""The covers of a query, costed: the search for the best join of unions (JUCQ)."""

from collections.abc import Sequence
from functools import cache

from omqa.core.algebra import Conjunction, Union
from omqa.core.context import Context
from omqa.core.rules import CQ
from omqa.plan.cardinality import Estimator
from omqa.plan.cost_model import CostModel
from omqa.plan.cover_search import Search, exhaustive, greedy
from omqa.plan.order import Subgoal
from omqa.plan.orderer import JoinOrderer
from omqa.rewrite.budget import Budget
from omqa.rewrite.covers import Cover, Fragment, finest_cover, fragment_query, in_order, root_cover
from omqa.rewrite.existential import rewrite, without_implied_atoms
from omqa.rewrite.unfold import unfold
from omqa.summary.narrow import Narrower

_SHOWN_COVERS = 8


def semi_conjunctive(queries: Sequence[CQ], context: Context) -> tuple[Conjunction, ...]:
    """The USCQ: a union of joins of unions of atoms."""
    return tuple(unfold(query, context) for query in rewrite(queries, context))


class Covering:
    """The covers of one query, with each fragment rewritten and costed at most once."""

    def __init__(self, query: CQ, context: Context):
        self._query = without_implied_atoms(query, context)
        self._context = context
        self._model = CostModel(JoinOrderer(Estimator(Narrower(context))))
        self._rewritten = cache(self._rewrite)
        self._costed = cache(self._cost_fragment)

    def search(self, seconds: float) -> Search:
        query, context = self._query, self._context
        theory = context.knowledge.theory
        if context.options.cover == "root":
            root = root_cover(query, theory)
            found = Search(root, {root: self.cost(root)})
        elif context.options.cover == "greedy":
            found = greedy(query, finest_cover(query, theory), self.cost, seconds)
        else:
            advice = 'The cover "greedy" tries fewer.'
            budget = Budget(context.options.budget, "the search of all covers", advice)
            found = exhaustive(query, finest_cover(query, theory), self.cost, budget)
        self._explain(found)
        return found

    def joined(self, cover: Cover) -> Conjunction:
        """The join of the fragments, each still a USCQ."""
        goals = (
            Union(query.head, branches) for query, branches in map(self._rewritten, in_order(cover))
        )
        return Conjunction(self._query.head, tuple(goals))

    def cost(self, cover: Cover) -> float:
        return self._model.joined([self._costed(fragment) for fragment in in_order(cover)])

    def _rewrite(self, fragment: Fragment) -> tuple[CQ, tuple[Conjunction, ...]]:
        query = fragment_query(self._query, fragment)
        return query, semi_conjunctive([query], self._context)

    def _cost_fragment(self, fragment: Fragment) -> tuple[float, Subgoal]:
        return self._model.fragment(*self._rewritten(fragment))

    def _explain(self, search: Search) -> None:
        if self._context.stages is None:
            return
        printer = self._context.printer()
        atoms = [printer.goal(atom) for atom in self._query.body]

        def text(cover: Cover) -> str:
            return " ".join(
                "{"
                + ", ".join(("" if at in own else "+") + atoms[at] for at in sorted(every))
                + "}"
                for every, own in in_order(cover)
            )

        cheapest = sorted(search.costs.items(), key=lambda item: item[1])[:_SHOWN_COVERS]
        self._context.record(
            "cover",
            search=self._context.options.cover + ", out of time" * search.is_cut_short,
            tried=len(search.costs),
            chosen=text(search.best),
            candidates=[
                {"cover": text(c), "cost_ms": round(cost / 1000, 3)} for c, cost in cheapest
            ],
        )
