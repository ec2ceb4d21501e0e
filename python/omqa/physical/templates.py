"""Term templates: fixed text around typed values. A constant or a bare column is one too."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple
from urllib.parse import unquote

from omqa.core.datatypes import EXTENSIONS
from omqa.core.namespaces import XSD
from omqa.core.terms import BLANK, Const, Verbatim
from omqa.physical import template_languages as languages
from omqa.physical.lexical import iri_safe
from omqa.physical.natural_types import DECIMAL, DOUBLE, INTEGER, TEXT, UUID, NaturalType
from omqa.physical.scalars import Argument, Literal, Operator, Scalar, concatenate

_IRI_SAFE = Operator("omqa_internal.iri_safe({0})")
_BLANK_LABEL = Operator("omqa_internal.blank_label({0})")
_PERCENT_DECODE = Operator("omqa_internal.percent_decode({0})")
_GROUP = Operator("omqa_internal.matched_group({0}, {1}, {2})")
_READERS = {
    INTEGER: Operator("omqa_internal.read_integer({0})"),
    UUID: Operator("omqa_internal.read_uuid({0})"),
}
_LABEL = re.compile("m((?:[0-9a-f]{2})*)")
_NUMBERS = EXTENSIONS[XSD + "decimal"].tags | {XSD + "double", XSD + "float"}
_remembered = lru_cache(maxsize=1 << 14)


class Template(NamedTuple):
    """Terms of one template are equal exactly when their values are."""

    tag: str
    parts: tuple[str, ...]
    natural_types: tuple[NaturalType, ...] = ()
    escapes: bool = False

    @property
    def tags(self) -> frozenset[str]:
        return frozenset({self.tag})

    @property
    def types(self) -> tuple[str, ...]:
        return tuple(natural.sql_type for natural in self.natural_types)

    @property
    def is_column(self) -> bool:
        return self.parts == ("", "") and not self.escapes

    def compares_value(self, constant: Const) -> bool:
        """Whether the constant matches a term of this template by value, whatever its form."""
        if not self.is_column or not constant.is_literal or isinstance(constant, Verbatim):
            return False
        (natural,) = self.natural_types
        are_numbers = natural in (INTEGER, DECIMAL, DOUBLE) and {self.tag, constant.tag} <= _NUMBERS
        return are_numbers or self.tag == constant.tag == natural.datatype

    def content(self, values: Sequence[Scalar]) -> Scalar:
        """The parts and values in one string."""
        pieces: list[Argument] = [self.parts[0]]
        for natural, value, part in zip(self.natural_types, values, self.parts[1:], strict=True):
            form = natural.serialise(value)
            must_escape = self.escapes and languages.needs_escapes(natural)
            pieces += [_IRI_SAFE(form) if must_escape else form, part]
        return concatenate(pieces)

    def text(self, values: Sequence[Scalar]) -> Scalar:
        """The term's text: its content, which for a blank node is made into a valid label."""
        content = self.content(values)
        return _BLANK_LABEL(content) if self.tag == BLANK else content

    def __str__(self) -> str:
        holes = [f"{{{natural.sql_type}}}" for natural in self.natural_types]
        content = "".join(p + hole for p, hole in zip(self.parts, [*holes, ""], strict=True))
        return str(Const(content, self.tag))


def any_text(tag: str) -> Template:
    return Template(tag, ("", ""), (TEXT,))


def template_of(constant: Const) -> Template | None:
    """None for what no mapping can give: the label of a stored blank node."""
    if constant.tag != BLANK:
        return Template(constant.tag, (constant.text,))
    found = _LABEL.fullmatch(constant.text)
    return Template(BLANK, (bytes.fromhex(found[1]).decode(errors="replace"),)) if found else None


@_remembered
def is_injective(template: Template) -> bool:
    """Whether different values always give different terms, as a template must.

    >>> is_injective(Template("<>", ("a/", "-", ""), (INTEGER, INTEGER), True))
    True
    >>> is_injective(Template("<>", ("a/", "-", ""), (TEXT, TEXT), True))
    False
    """
    inner = ("", *template.parts[1:-1], "")
    if len(template.natural_types) < 2:
        return True
    return not languages.is_ambiguous(
        languages.chain(inner, template.natural_types, template.escapes)
    )


@_remembered
def overlap(left: Template, right: Template) -> bool:
    """False if no term has both templates.

    >>> person = Template("<>", ("p/", ""), (TEXT,), True)
    >>> overlap(person, Template("<>", ("p/", "/car"), (INTEGER,), True))
    False
    >>> overlap(person, Template("<>", ("p/no", ""), (INTEGER,), True))
    True
    """
    if left.tag != right.tag:
        return False
    if not left.natural_types:
        return values_of(right, left.parts[0]) is not None
    if not right.natural_types:
        return values_of(left, right.parts[0]) is not None
    alike = min(len(left.parts[0]), len(right.parts[0]))
    if left.parts[0][:alike] != right.parts[0][:alike]:
        return False
    return languages.intersect(
        *(
            languages.chain(
                (side.parts[0][alike:], *side.parts[1:]), side.natural_types, side.escapes
            )
            for side in (left, right)
        )
    )


def are_aligned(left: Template, right: Template) -> bool:
    """Whether the terms are equal exactly when each pair of values has one lexical form."""
    if (left.parts, left.escapes) != (right.parts, right.escapes):
        return False
    natural_types = tuple(
        a if a is b else TEXT for a, b in zip(left.natural_types, right.natural_types, strict=True)
    )
    return is_injective(left._replace(natural_types=natural_types))


@_remembered
def expression_of(template: Template) -> str:
    """A regular expression for the content, with a group for each value."""
    holes = [
        f"({languages.hole_expression(natural, template.escapes)})"
        for natural in template.natural_types
    ]
    return "".join(
        re.escape(p) + hole for p, hole in zip(template.parts, [*holes, ""], strict=True)
    )


def values_of(template: Template, content: str) -> tuple[Literal, ...] | None:
    """The values that give this content, if any do.

    >>> values_of(Template("<>", ("p/", "/", ""), (INTEGER, TEXT), True), "p/7/a%20b")
    (Literal(text='7', sql_type='bigint'), Literal(text='a b', sql_type='text'))
    >>> values_of(Template("<>", ("p/", ""), (INTEGER,), True), "p/007")
    """
    if not template.natural_types:
        return () if content == template.parts[0] else None
    if not content.startswith(template.parts[0]):
        return None
    if not (found := re.fullmatch(expression_of(template), content, re.DOTALL)):
        return None
    values = []
    for natural, written in zip(template.natural_types, found.groups(), strict=True):
        form = unquote(written) if template.escapes else written
        value = natural.read(form)
        if not value or value.canonical != form:
            return None
        if template.escapes and iri_safe(form) != written:
            return None
        values.append(Literal(value.sql, natural.sql_type))
    return tuple(values)


def values_in(template: Template, content: Scalar) -> tuple[Scalar, ...] | None:
    """`values_of` in SQL, with nulls for no match. None if SQL cannot take it apart."""
    if (
        template.tag == BLANK
        or not template.natural_types
        or not set(template.natural_types) <= {TEXT, *_READERS}
    ):
        return None
    pattern = f"^{expression_of(template)}$"
    values = []
    for group, natural in enumerate(template.natural_types, start=1):
        written = content if template.is_column else _GROUP(content, pattern, group)
        reader = _READERS.get(natural, _PERCENT_DECODE if template.escapes else None)
        values.append(reader(written) if reader else written)
    return tuple(values)


def same_value(template: Template, constant: Const) -> Const | None:
    """The term of this template that a query's constant stands for. Columns are matched by value.

    >>> price = Template(XSD + "decimal", ("", ""), (DECIMAL,))
    >>> same_value(price, Const("9.90", XSD + "decimal")).text
    '9.9'
    """
    if template.compares_value(constant):
        value = template.natural_types[0].read(constant.text)
        return Const(value.canonical, template.tag) if value else None
    own = template_of(constant)
    return constant if own and overlap(own, template) else None
