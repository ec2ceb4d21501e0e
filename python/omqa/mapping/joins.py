"""Joining unions whose branches spell their terms in different forms.

The join is distributed over the forms, so that each part joins on key columns and the parts that
cannot meet are never written. Past a cap, a variable falls back to text.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice, product
from math import prod
from typing import NamedTuple

from omqa.core.terms import Const, Term, Var
from omqa.interrupts import checkpoint
from omqa.mapping.cells import (
    Cell,
    Form,
    Ids,
    common_form,
    constant_cell,
    equate,
    is_constant,
    may_meet,
)
from omqa.mapping.containment import Guarantees, merge_self_joins, minimise
from omqa.mapping.selects import Select, by_forms, estimate, nest
from omqa.mapping.shapes import Shape
from omqa.mapping.values import Literal

_MOST_COMBINATIONS = 48
_MOST_WRITTEN = 200
# Taking a stored term apart costs about as much as looking up this many mapped ones.
_RARE = 4
# Unions of one form stay subqueries, unless multiplying them out gives this few branches.
_FEW_BRANCHES = 3
# PostgreSQL cannot look a key up inside a union. So beside a constant, large ones are spread.
_MOST_BRANCHES_BESIDE_CONSTANT = 32
_LARGE_UNION_ROWS = 20_000


class Operand(NamedTuple):
    """A union, with a different variable for each position of its heads."""

    variables: tuple[Var, ...]
    selects: list[Select]

    def forms(self, variable: Var) -> list[Form]:
        at = self.variables.index(variable)
        return list(dict.fromkeys(select.head[at].form for select in self.selects))

    def widened(self, variable: Var) -> "Operand":
        """With one form for the variable."""
        if variable not in self.variables:
            return self
        at, form = self.variables.index(variable), common_form(self.forms(variable))
        selects = [s.converted([*s.forms[:at], form, *s.forms[at + 1 :]]) for s in self.selects]
        return Operand(self.variables, selects)

    def project(self, needed: set[Term]) -> "Operand":
        kept = [at for at, variable in enumerate(self.variables) if variable in needed]
        if len(kept) == len(self.variables):
            return Operand(self.variables, minimise(self.selects))
        narrower = (s._replace(head=tuple(s.head[at] for at in kept)) for s in self.selects)
        variables = tuple(self.variables[at] for at in kept)
        return Operand(variables, minimise(map(merge_self_joins, narrower)))


def operand(args: Sequence[Term], selects: Sequence[Select]) -> Operand:
    """The heads that equal `args`."""
    variables = tuple(dict.fromkeys(term for term in args if isinstance(term, Var)))
    if len(variables) == len(args):
        return Operand(variables, list(selects))
    matched = (_assemble(variables, [(args, select)]) for select in selects)
    return Operand(variables, [select for select in matched if select is not None])


def join(head: Sequence[Term], operands: Sequence[Operand]) -> list[Select]:
    operands = _without_implied(_narrowed(operands))
    if not all(each.selects for each in operands):
        return []
    uses = Counter([*head, *(variable for each in operands for variable in each.variables)])
    needed = {term for term in uses if uses[term] > 1}
    operands = [e if needed.issuperset(e.variables) else e.project(needed) for e in operands]
    if len(operands) == 1:
        variables, selects = operands[0]
        return [s for select in selects if (s := _assemble(head, [(variables, select)]))]
    operands = [_with_constants_as_text(operands, number) for number in range(len(operands))]
    while (found := _few_combinations(operands)) is None:
        variable = _most_varied(operands)
        operands = [each.widened(variable) for each in operands]
    joined = (
        _assemble(head, parts)
        for combination in found
        for parts in _branches(_without_implied(combination))
    )
    return [select for select in joined if select is not None]


def _narrowed(operands: Sequence[Operand]) -> list[Operand]:
    """Without the branches that have a form for which another operand has no partner."""
    left = list(operands)
    is_changing = True
    while is_changing:
        is_changing = False
        for number, other in product(range(len(left)), repeat=2):
            checkpoint()
            variables, selects = left[number]
            for at, variable in enumerate(variables if number != other else ()):
                if variable in left[other].variables:
                    partners = left[other].forms(variable)
                    met = {
                        form
                        for form in left[number].forms(variable)
                        if form in partners or any(may_meet(form, each) for each in partners)
                    }
                    selects = [select for select in selects if select.head[at].form in met]
            is_changing |= len(selects) < len(left[number].selects)
            left[number] = Operand(variables, selects)
    return left


def _without_implied(operands: Sequence[Operand]) -> list[Operand]:
    """A class goes, say, if each table that gives the property gives the class too."""
    left = list(operands)
    for each in sorted(operands, key=lambda each: -len(each.selects)):
        others = [other for other in left if other is not each]
        if any(_implies(other, each) for other in others):
            left = others
    return left


def _implies(premise: Operand, conclusion: Operand) -> bool:
    if not set(conclusion.variables).issubset(premise.variables):
        return False
    positions = [premise.variables.index(variable) for variable in conclusion.variables]
    for known in map(Guarantees, premise.selects):
        checkpoint()
        if not any(known.is_within(select, positions) for select in conclusion.selects):
            return False
    return True


def _few_combinations(operands: Sequence[Operand]) -> list[list[Operand]] | None:
    """None if there are too many, or if they would repeat large unions too often."""
    found = list(islice(_combinations(operands), _MOST_COMBINATIONS + 1))
    written = sum(len(each.selects) for combination in found for each in combination)
    most = max(_MOST_WRITTEN, 2 * sum(len(each.selects) for each in operands))
    return found if len(found) <= _MOST_COMBINATIONS and written <= most else None


def _combinations(operands: Sequence[Operand]) -> Iterator[list[Operand]]:
    """The ways to take from each operand the branches of one form, so that all can meet."""
    groups = [list(by_forms(each.selects).items()) for each in operands]
    pending: list[tuple[list[Operand], dict[Var, frozenset[Form]]]] = [([], {})]
    while pending:
        checkpoint()
        chosen, seen = pending.pop()
        if len(chosen) == len(operands):
            yield chosen
            continue
        variables = operands[len(chosen)].variables
        for forms, selects in reversed(groups[len(chosen)]):
            pairs = list(zip(variables, forms, strict=True))
            if all(may_meet(form, other) for v, form in pairs for other in seen.get(v, ())):
                more = {v: seen.get(v, frozenset()) | {form} for v, form in pairs}
                pending.append(([*chosen, Operand(variables, selects)], seen | more))


def _most_varied(operands: Sequence[Operand]) -> Var:
    """The variable whose forms multiply the branches most."""

    def factor(variable: Var) -> int:
        return prod(len(each.forms(variable)) for each in operands if variable in each.variables)

    return max((variable for each in operands for variable in each.variables), key=factor)


def _with_constants_as_text(operands: Sequence[Operand], number: int) -> Operand:
    """Constants that are only passed on are no reason to write the join once for each."""
    own = operands[number]
    joined = {v for at, each in enumerate(operands) if at != number for v in each.variables}
    for variable in own.variables:
        if variable not in joined and all(map(is_constant, own.forms(variable))):
            own = own.widened(variable)
    return own


def _branches(operands: Sequence[Operand]) -> Iterator[Sequence[tuple[Sequence[Term], Select]]]:
    most = _FEW_BRANCHES
    unions = [each.selects for each in operands if len(each.selects) > 1]
    if any(sum(map(estimate, selects)) > _LARGE_UNION_ROWS for selects in unions) and any(
        all(map(_has_constant, each.selects)) for each in operands
    ):
        most = _MOST_BRANCHES_BESIDE_CONSTANT
    is_spread = prod(map(len, unions)) <= most
    choices = [
        [(variables, s) for s in (selects if is_spread or len(selects) == 1 else [nest(selects)])]
        for variables, selects in operands
    ]
    return product(*choices)


def _has_constant(select: Select) -> bool:
    return any(isinstance(side, Literal) for pair in select.equalities for side in pair)


def _assemble(
    head: Sequence[Term], parts: Sequence[tuple[Sequence[Term], Select]]
) -> Select | None:
    """One select in which the head of each part equals its terms. None if they cannot."""
    checkpoint()
    whole = Select(())
    cells: dict[Term, list[Cell]] = {}
    rows: dict[Cell, float] = {}
    for terms, part in parts:
        if offset := len(whole.inputs):
            part = part.moved({n: n + offset for n in range(len(part.inputs))}, part.inputs)
        equalities = [*whole.equalities, *part.equalities]
        rows.update(dict.fromkeys(part.head, estimate(part)))
        for term, cell in zip(terms, part.head, strict=True):
            known = cells.setdefault(term, [constant_cell(term)] if isinstance(term, Const) else [])
            if known:
                partner = min(known, key=lambda each: (each.form != cell.form, _cost(each.form)))
                fewer, more = sorted((partner, cell), key=lambda each: rows.get(each, 1))
                is_rare = rows.get(fewer, 1) * _RARE < rows.get(more, 1)
                if (same := equate(fewer, more, is_rare)) is None:
                    return None
                equalities += same
            known.append(cell)
        whole = Select((), whole.inputs + part.inputs, tuple(equalities), whole.tests + part.tests)
    answer = tuple(
        constant_cell(term)
        if isinstance(term, Const)
        else min(cells[term], key=lambda cell: _cost(cell.form))
        for term in head
    )
    return merge_self_joins(whole._replace(head=answer))


def _cost(form: Form) -> int:
    """Of joining on a term in this form, and of spelling it."""
    if isinstance(form, Shape):
        return 0 if is_constant(form) else 1 + form.is_column
    return 3 if isinstance(form, Ids) else 4
