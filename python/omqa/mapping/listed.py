"""Lists of constants, turned back into the keys that they will be joined with."""

from collections.abc import Sequence

from omqa.core.algebra import Values
from omqa.core.context import Context
from omqa.core.terms import Const, Term
from omqa.interrupts import checkpoint
from omqa.mapping.cells import Cell, Form, Ids, constant_cell, convert, is_constant
from omqa.mapping.joins import Operand, operand
from omqa.mapping.selects import Listed, Select, by_forms, reading, whole_row
from omqa.mapping.shapes import Shape, any_text, values_of
from omqa.mapping.values import Literal


def listed_operand(goal: Values, others: Sequence[Operand], context: Context) -> Operand:
    columns = [
        _cells({row[at] for row in goal.rows}, _partners(term, others), context)
        for at, term in enumerate(goal.args)
    ]
    rows = (
        Select(tuple(column[constant] for column, constant in zip(columns, row, strict=True)))
        for row in dict.fromkeys(goal.rows)
    )
    return operand(goal.args, [_scan(group) for group in by_forms(rows).values()])


def _partners(term: Term, others: Sequence[Operand]) -> list[Form]:
    forms = (form for e in others for v in e.variables if v == term for form in e.forms(v))
    return [form for form in dict.fromkeys(forms) if not is_constant(form)]


def _cells(constants: set[Const], partners: Sequence[Form], context: Context) -> dict[Const, Cell]:
    """Any form is right. That of a partner makes the join one on its columns."""
    shapes = [form for form in partners if isinstance(form, Shape)]
    stored = next((form for form in partners if isinstance(form, Ids)), None)
    if stored:
        context.identify(sorted(constants))
    cells = {}
    for constant in constants:
        checkpoint()
        cell = constant_cell(constant)
        if isinstance(cell.form, Shape):
            content = cell.form.parts[0]
            fits = (s for s in shapes if s.tag == constant.tag and values_of(s, content))
            if (shape := next(fits, None)) or not stored or context.ids[constant] < 0:
                cell = convert(cell, shape or any_text(constant.tag))
            else:
                number = Literal(str(context.ids[constant]), "bigint")
                cell = Cell(Ids(stored.schema, cell.form.tags), (number,))
        cells[constant] = cell
    return cells


def _scan(rows: Sequence[Select]) -> Select:
    if len(rows) == 1:
        return rows[0]
    literals = ([v for v in row.head_values if isinstance(v, Literal)] for row in rows)
    forms = rows[0].forms
    columns = tuple(zip(*literals, strict=True))
    return reading(Listed(columns, keys=whole_row(forms), rows=len(rows)), forms)
