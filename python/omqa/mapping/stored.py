"""The branches that read stored facts only, as selects of ids."""

from collections.abc import Sequence

from omqa.core.algebra import Conjunction, Tagged, Union, constants_within, goals_within
from omqa.core.atoms import Atom
from omqa.core.context import Context
from omqa.core.terms import BLANK, Const
from omqa.mapping.cells import Cell, Ids, Tags, Texts
from omqa.mapping.selects import Select, StoredFacts, reading
from omqa.mapping.shapes import any_text
from omqa.mapping.values import Literal, Operator, Value
from omqa.plan.lower import StoredLowering
from omqa.sqlgen.encoding import Stored
from omqa.summary.narrow import Narrower


class StoredSelects:
    def __init__(self, context: Context):
        self._context = context
        self._lowering = StoredLowering(context)

    def covers(self, branch: Conjunction) -> bool:
        """Whether it reads stored facts, and each of its variables is a term of one."""
        assertion = self._context.knowledge.mappings.assertion
        goals = list(goals_within([branch]))
        return any(isinstance(goal, Atom) for goal in goals) and all(
            (isinstance(goal, Atom) and not assertion(goal.predicate))
            or (isinstance(goal, Union) and not any(any(_constants(b)) for b in goal.branches))
            or isinstance(goal, Tagged)
            for goal in goals
        )

    def selects(self, branches: Sequence[Conjunction]) -> list[Select]:
        self._context.identify(constants_within(branches))
        alike: dict[tuple[str | None, ...], list[Conjunction]] = {}
        for branch in branches:
            alike.setdefault(_constants(branch), []).append(branch)
        selects = (self._select(group, tags) for tags, group in alike.items())
        return [select for select in selects if select is not None]

    def _select(self, branches: list[Conjunction], tags: Sequence[str | None]) -> Select | None:
        if not (joins := self._lowering.joins(branches)):
            return None
        knowledge = self._context.knowledge
        atoms = [goal for goal in goals_within(branches) if isinstance(goal, Atom)]
        rows = sum(
            sum(knowledge.summary.facts.get(each.predicate, {}).values())
            ** (0.5 if any(isinstance(term, Const) for term in each.args) else 1)
            for each in atoms
        )
        forms = [Ids(knowledge.layout.schema, each) for each in self._tags(branches)]
        select = reading(StoredFacts(joins, rows=rows), forms)
        head = (
            self._spelled(cell.values[0], tag, branches) if tag else cell
            for cell, tag in zip(select.head, tags, strict=True)
        )
        return select._replace(head=tuple(head))

    def _tags(self, branches: Sequence[Conjunction]) -> list[Tags]:
        if self._context.options.prune == "summary":
            narrower = Narrower(self._context)
            if domains := narrower.narrow_branches(branches, None)[1]:
                return [narrower.index.tags(blocks & narrower.index.stored) for blocks in domains]
        return [None] * len(branches[0].head)

    def _spelled(self, number: Value, tag: str, branches: Sequence[Conjunction]) -> Cell:
        """A constant of the head may be missing from the dictionary, so its id joins nothing."""
        ids = self._context.ids
        constants = (term for branch in branches for term in branch.head if isinstance(term, Const))
        unstored = {ids[each]: each for each in constants if ids[each] < 0}
        encoding = Stored(self._context.knowledge.layout.schema, None, unstored)
        text = Operator("text of a constant", build=lambda slot: encoding.text([slot]))(number)
        if tag == BLANK:
            return Cell(Texts(frozenset({tag})), (text, Literal(tag, "text")))
        return Cell(any_text(tag), (text,))


def _constants(branch: Conjunction) -> tuple[str | None, ...]:
    """The tag at each position of the head that holds a constant."""
    return tuple(term.tag if isinstance(term, Const) else None for term in branch.head)
