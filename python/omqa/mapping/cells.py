"""A term as SQL values, in one of three forms: a shape, a dictionary id, or text and tag."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from sqlglot import exp

from omqa.core.terms import BLANK, Const
from omqa.mapping.kinds import DECIMAL, INTEGER, STRINGS
from omqa.mapping.shapes import (
    Shape,
    any_text,
    are_aligned,
    is_injective,
    overlap,
    shape_of,
    values_in,
    values_of,
)
from omqa.mapping.values import (
    Apply,
    Equality,
    Literal,
    Operator,
    Value,
    cast,
    over,
    text,
)
from omqa.sqlgen.encoding import Columns, Encoding, Native, Spelled, Stored
from omqa.sqlgen.term_ids import term_id

Tags = frozenset[str] | None


@dataclass(frozen=True, slots=True)
class Ids:
    """Terms that are in the dictionary."""

    schema: str
    tags: Tags
    types = ("bigint",)


@dataclass(frozen=True, slots=True)
class Texts:
    tags: Tags
    types = ("text", "text")


Form = Shape | Ids | Texts


class Cell(NamedTuple):
    form: Form
    values: tuple[Value, ...]


@dataclass(frozen=True)
class Templated(Encoding):
    """The values of a shape: the user's own columns, where they need no conversion."""

    shape: Shape

    @property
    def types(self) -> tuple[str, ...]:
        return self.shape.types

    @property
    def tags(self) -> frozenset[str]:
        return self.shape.tags

    def text(self, columns: Columns) -> exp.Expr:
        tree = over(columns, self.shape.text)
        if isinstance(tree, exp.Literal):
            return exp.cast(tree, "text")
        return exp.Paren(this=tree) if isinstance(tree, exp.Binary) else tree

    def tag(self, columns: Columns) -> exp.Expr:
        return exp.cast(exp.Literal.string(self.shape.tag), "text")

    def native(self, columns: Columns) -> Native | None:
        if not self.shape.is_column:
            return None
        (kind,) = self.shape.kinds
        if kind is INTEGER and self.shape.tag == DECIMAL.datatype:
            return Native(exp.cast(columns[0], "numeric"), DECIMAL.sql_type)
        is_natural = self.shape.tag == kind.datatype and kind.sql_type != "uuid"
        return Native(columns[0], kind.sql_type) if is_natural else None


def encoding_of(form: Form) -> Encoding:
    if isinstance(form, Shape):
        return Templated(form)
    return Stored(form.schema, form.tags, {}) if isinstance(form, Ids) else Spelled(form.tags)


def shaped(shape: Shape, values: Sequence[Value]) -> Cell:
    """A template that may give one term in two ways is taken as a single text."""
    if is_injective(shape):
        return Cell(shape, tuple(values))
    inner = shape._replace(parts=("", *shape.parts[1:-1], ""))
    outer = any_text(shape.tag)._replace(parts=(shape.parts[0], shape.parts[-1]))
    return Cell(outer, (inner.content(values),))


def constant_cell(constant: Const) -> Cell:
    if shape := shape_of(constant):
        return Cell(shape, ())
    return Cell(Texts(frozenset({constant.tag})), (text(constant.text), text(constant.tag)))


def is_constant(form: Form) -> bool:
    return isinstance(form, Shape) and not form.kinds


def text_of(cell: Cell) -> Value:
    form, values = cell
    if isinstance(form, Ids):
        return _from_dictionary(form, "text")(*values)
    return form.text(values) if isinstance(form, Shape) else values[0]


def tag_of(cell: Cell) -> Value:
    form, values = cell
    if form.tags is not None and len(form.tags) == 1:
        return text(min(form.tags))
    return _from_dictionary(form, "tag")(*values) if isinstance(form, Ids) else values[1]


def _from_dictionary(form: Ids, field: str) -> Operator:
    spell = getattr(Stored(form.schema, None, {}), field)
    return Operator(f"{field} of an id", build=lambda number: spell([number]))


def may_meet(left: Form, right: Form) -> bool:
    if isinstance(left, Shape) and isinstance(right, Shape):
        return left == right or overlap(left, right)
    if left.tags is None or right.tags is None:
        return True
    common = left.tags & right.tags
    if {type(left), type(right)} == {Ids, Shape}:
        common -= {BLANK}
    return bool(common)


def equate(left: Cell, right: Cell, left_is_rare: bool = False) -> list[Equality] | None:
    """What makes two cells the same term, or None if they never are.

    A mapped term is looked up in the dictionary, unless the stored ones are far fewer: then they
    are taken apart, and looked up in the user's table.
    """
    if not may_meet(left.form, right.form):
        return None
    kept: list[Equality] = []
    for one, other in (left_is_rare and _taken_apart(left, right)) or _pairs(left, right):
        if isinstance(one, Literal) and isinstance(other, Literal):
            if one.text != other.text:
                return None
        elif one != other:
            kept += _on_columns(one, other) or _on_columns(other, one) or [(one, other)]
    return kept


def _taken_apart(stored: Cell, mapped: Cell) -> list[Equality]:
    if not (isinstance(stored.form, Ids) and isinstance(mapped.form, Shape)):
        return []
    if (keys := values_in(mapped.form, text_of(stored))) is None:
        return []
    return [*zip(mapped.values, keys, strict=True), (tag_of(stored), tag_of(mapped))]


def _pairs(left: Cell, right: Cell) -> Iterable[Equality]:
    if isinstance(right.form, Ids) or is_constant(left.form):
        left, right = right, left
    one, other = left.form, right.form
    if isinstance(one, Ids):
        if isinstance(other, Ids):
            return [(left.values[0], right.values[0])]
        look_up = Operator("id of a term", build=lambda *term: term_id(one.schema, *term))
        return [(left.values[0], look_up(text_of(right), tag_of(right)))]
    if not (isinstance(one, Shape) and isinstance(other, Shape)):
        return [(text_of(left), text_of(right)), (tag_of(left), tag_of(right))]
    if not other.kinds:
        return zip(left.values, values_of(one, other.parts[0]) or (), strict=True)
    if not are_aligned(one, other):
        return [(one.content(left.values), other.content(right.values))]
    return [
        (x, y) if a is b or {a, b} == {INTEGER, DECIMAL} else (a.spell(x), b.spell(y))
        for a, b, x, y in zip(one.kinds, other.kinds, left.values, right.values, strict=True)
    ]


def _on_columns(one: Value, other: Value) -> list[Equality]:
    """The same equality on the column inside a conversion, where an index can serve it."""
    if not isinstance(one, Apply) or not one.operator.domain:
        return []
    if isinstance(other, Apply) and other.operator == one.operator:
        return [(one.args[0], other.args[0])]
    if isinstance(other, Literal) and one.operator.domain.startswith(STRINGS):
        # char(n) ignores trailing spaces, so the exact comparison stays too.
        return [(one.args[0], other._replace(sql_type="unknown")), (one, other)]
    return []


def common_form(forms: Iterable[Form]) -> Form:
    """The most specific form that can hold the terms of all these."""
    distinct = list(dict.fromkeys(forms))
    if len(distinct) == 1:
        return distinct[0]
    known = [form.tags for form in distinct if form.tags is not None]
    tags = frozenset().union(*known) if len(known) == len(distinct) else None
    if all(isinstance(form, Ids) for form in distinct) and isinstance(distinct[0], Ids):
        return Ids(distinct[0].schema, tags)
    shapes = [form for form in distinct if isinstance(form, Shape)]
    if tags is None or len(tags) > 1 or (BLANK in tags and shapes != distinct):
        return Texts(tags)
    templates = {shape for shape in shapes if shape.kinds}
    if shapes == distinct and len(templates) == 1:
        (template,) = templates
        if all(overlap(shape, template) for shape in shapes):
            return template
    widened = {
        shape._replace(kinds=tuple(DECIMAL if kind is INTEGER else kind for kind in shape.kinds))
        for shape in shapes
    }
    if shapes == distinct and len(widened) == 1 and is_injective(min(widened)):
        return widened.pop()
    return any_text(min(tags))


def convert(cell: Cell, form: Form) -> Cell:
    """The cell in a form that `common_form` gave."""
    own = cell.form
    if own == form or isinstance(form, Ids):
        return Cell(form, cell.values)
    if isinstance(form, Texts):
        return Cell(form, (text_of(cell), tag_of(cell)))
    if not isinstance(own, Shape):
        return Cell(form, (text_of(cell),))
    if not own.kinds:
        return Cell(form, values_of(form, own.parts[0]) or ())
    if form == any_text(form.tag):
        return Cell(form, (own.content(cell.values),))
    pairs = zip(cell.values, own.kinds, form.kinds, strict=True)
    return Cell(form, tuple(v if a is b else cast(v, b.sql_type) for v, a, b in pairs))
