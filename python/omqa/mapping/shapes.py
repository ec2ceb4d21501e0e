"""The shape of a mapped term: fixed text around typed values. A constant or a column is one too."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple
from urllib.parse import unquote

from omqa.core.datatypes import EXTENSIONS
from omqa.core.namespaces import XSD
from omqa.core.terms import BLANK, Const
from omqa.mapping import patterns
from omqa.mapping.kinds import DECIMAL, DOUBLE, INTEGER, TEXT, UUID, Kind
from omqa.mapping.lexical import iri_safe
from omqa.mapping.values import Literal, Operator, Value, concatenate, text

_IRI_SAFE = Operator("omqa_internal.iri_safe(_0)")
_BLANK_LABEL = Operator("omqa_internal.blank_label(_0)")
_PERCENT_DECODE = Operator("omqa_internal.percent_decode(_0)")
_GROUP = Operator("omqa_internal.matched_group(_0, _1, _2)")
_READERS = {
    INTEGER: Operator("omqa_internal.spelled_integer(_0)"),
    UUID: Operator("omqa_internal.spelled_uuid(_0)"),
}
_LABEL = re.compile("m((?:[0-9a-f]{2})*)")
_NUMBERS = EXTENSIONS[XSD + "decimal"].tags | {XSD + "double", XSD + "float"}
_remembered = lru_cache(maxsize=1 << 14)


class Shape(NamedTuple):
    """Terms of one shape are equal exactly when their values are."""

    tag: str
    parts: tuple[str, ...]
    kinds: tuple[Kind, ...] = ()
    escapes: bool = False

    @property
    def tags(self) -> frozenset[str]:
        return frozenset({self.tag})

    @property
    def types(self) -> tuple[str, ...]:
        return tuple(kind.sql_type for kind in self.kinds)

    @property
    def is_column(self) -> bool:
        return self.parts == ("", "") and not self.escapes

    def compares_value(self, constant: Const) -> bool:
        """Whether the constant matches a term of this shape by value, however it is spelled."""
        if not self.is_column or not constant.is_literal or isinstance(constant, Verbatim):
            return False
        (kind,) = self.kinds
        are_numbers = kind in (INTEGER, DECIMAL, DOUBLE) and {self.tag, constant.tag} <= _NUMBERS
        return are_numbers or self.tag == constant.tag == kind.datatype

    def content(self, values: Sequence[Value]) -> Value:
        """The parts and values in one string."""
        pieces: list[Value] = [text(self.parts[0])]
        for kind, value, part in zip(self.kinds, values, self.parts[1:], strict=True):
            spelled = kind.spell(value)
            must_escape = self.escapes and patterns.needs_escapes(kind)
            pieces += [_IRI_SAFE(spelled) if must_escape else spelled, text(part)]
        return concatenate(pieces)

    def text(self, values: Sequence[Value]) -> Value:
        """The term's text: its content, which for a blank node is made into a valid label."""
        content = self.content(values)
        return _BLANK_LABEL(content) if self.tag == BLANK else content

    def __str__(self) -> str:
        holes = [f"{{{kind.sql_type}}}" for kind in self.kinds]
        content = "".join(p + hole for p, hole in zip(self.parts, [*holes, ""], strict=True))
        return str(Const(content, self.tag))


class Verbatim(Const):
    """A constant that stands for exactly this term, and not for others of the same value."""

    __slots__ = ()


def any_text(tag: str) -> Shape:
    return Shape(tag, ("", ""), (TEXT,))


def shape_of(constant: Const) -> Shape | None:
    """None for what no mapping can give: the label of a stored blank node."""
    if constant.tag != BLANK:
        return Shape(constant.tag, (constant.text,))
    found = _LABEL.fullmatch(constant.text)
    return Shape(BLANK, (bytes.fromhex(found[1]).decode(errors="replace"),)) if found else None


@_remembered
def is_injective(shape: Shape) -> bool:
    """Whether different values always give different terms, as a shape must.

    >>> is_injective(Shape("<>", ("a/", "-", ""), (INTEGER, INTEGER), True))
    True
    >>> is_injective(Shape("<>", ("a/", "-", ""), (TEXT, TEXT), True))
    False
    """
    inner = ("", *shape.parts[1:-1], "")
    if len(shape.kinds) < 2:
        return True
    return not patterns.is_ambiguous(patterns.chain(inner, shape.kinds, shape.escapes))


@_remembered
def overlap(left: Shape, right: Shape) -> bool:
    """False if no term has both shapes.

    >>> person = Shape("<>", ("p/", ""), (TEXT,), True)
    >>> overlap(person, Shape("<>", ("p/", "/car"), (INTEGER,), True))
    False
    >>> overlap(person, Shape("<>", ("p/no", ""), (INTEGER,), True))
    True
    """
    if left.tag != right.tag:
        return False
    if not left.kinds:
        return values_of(right, left.parts[0]) is not None
    if not right.kinds:
        return values_of(left, right.parts[0]) is not None
    alike = min(len(left.parts[0]), len(right.parts[0]))
    if left.parts[0][:alike] != right.parts[0][:alike]:
        return False
    return patterns.intersect(
        *(
            patterns.chain((each.parts[0][alike:], *each.parts[1:]), each.kinds, each.escapes)
            for each in (left, right)
        )
    )


def are_aligned(left: Shape, right: Shape) -> bool:
    """Whether the terms are equal exactly when each pair of values is spelled alike."""
    if (left.parts, left.escapes) != (right.parts, right.escapes):
        return False
    kinds = tuple(a if a is b else TEXT for a, b in zip(left.kinds, right.kinds, strict=True))
    return is_injective(left._replace(kinds=kinds))


@_remembered
def expression_of(shape: Shape) -> str:
    """A regular expression for the content, with a group for each value."""
    holes = [f"({patterns.hole_expression(kind, shape.escapes)})" for kind in shape.kinds]
    return "".join(re.escape(p) + hole for p, hole in zip(shape.parts, [*holes, ""], strict=True))


def values_of(shape: Shape, content: str) -> tuple[Literal, ...] | None:
    """The values that give this content, if any do.

    >>> values_of(Shape("<>", ("p/", "/", ""), (INTEGER, TEXT), True), "p/7/a%20b")
    (Literal(text='7', sql_type='bigint'), Literal(text='a b', sql_type='text'))
    >>> values_of(Shape("<>", ("p/", ""), (INTEGER,), True), "p/007")
    """
    if not shape.kinds:
        return () if content == shape.parts[0] else None
    if not content.startswith(shape.parts[0]):
        return None
    if not (found := re.fullmatch(expression_of(shape), content, re.DOTALL)):
        return None
    values = []
    for kind, written in zip(shape.kinds, found.groups(), strict=True):
        spelled = unquote(written) if shape.escapes else written
        value = kind.read(spelled)
        if not value or value.canonical != spelled:
            return None
        if shape.escapes and iri_safe(spelled) != written:
            return None
        values.append(Literal(value.sql, kind.sql_type))
    return tuple(values)


def values_in(shape: Shape, content: Value) -> tuple[Value, ...] | None:
    """`values_of` in SQL, with nulls for no match. None for a shape that SQL cannot take apart."""
    if shape.tag == BLANK or not shape.kinds or not set(shape.kinds) <= {TEXT, *_READERS}:
        return None
    pattern = text(f"^{expression_of(shape)}$")
    values = []
    for group, kind in enumerate(shape.kinds, start=1):
        written = (
            content if shape.is_column else _GROUP(content, pattern, Literal(str(group), "bigint"))
        )
        reader = _READERS.get(kind, _PERCENT_DECODE if shape.escapes else None)
        values.append(reader(written) if reader else written)
    return tuple(values)


def same_value(shape: Shape, constant: Const) -> Const | None:
    """The term of this shape that a query's constant stands for. Columns are matched by value.

    >>> price = Shape(XSD + "decimal", ("", ""), (DECIMAL,))
    >>> same_value(price, Const("9.90", XSD + "decimal")).text
    '9.9'
    """
    if shape.compares_value(constant):
        value = shape.kinds[0].read(constant.text)
        return Const(value.canonical, shape.tag) if value else None
    own = shape_of(constant)
    return constant if own and overlap(own, shape) else None
