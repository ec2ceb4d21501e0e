"""The SQL for the term that a variable or an expression has in a solution.

An error is NULL, as is an unbound variable. SQL's AND, OR and NOT treat NULL as SPARQL's
treat errors.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from sqlglot import exp

from omqa.core.context import Context
from omqa.core.families import (
    BOOLEAN,
    DECIMAL,
    INTEGER,
    TAGS_OF,
    Family,
    Tags,
    either,
    families_of,
    family_of,
)
from omqa.core.namespaces import XSD_STRING
from omqa.core.terms import Const
from omqa.sparql.encodings import Computed, Fixed, Lexical, Nullable
from omqa.sparql.nodes import (
    FALSE,
    TRUE,
    all_of,
    among,
    any_of,
    call,
    cast,
    infix,
    is_null,
    negate,
    null,
    only_if,
)
from omqa.sqlgen.encoding import Encoding, Native, Spelled, Stored

# Mapped columns and computed values of these types are spelled alike.
_CANONICAL = [frozenset({tag}) for tag in (BOOLEAN, INTEGER, DECIMAL)]


@dataclass(frozen=True, eq=False)
class Value:
    encoding: Encoding
    columns: tuple[exp.Expr, ...]
    optional: bool = True
    """Whether it may be unbound, which a NULL in the first column shows."""
    unspelled: tuple[exp.Expr, exp.Expr] | None = None
    """The value and the rank of a computed number, which save reading its text back."""

    @property
    def tags(self) -> Tags:
        return self.encoding.tags

    @property
    def families(self) -> frozenset[Family]:
        return families_of(self.tags)

    @property
    def constant(self) -> Const | None:
        return self.encoding.constant if isinstance(self.encoding, Fixed) else None

    @property
    def output_encoding(self) -> Encoding:
        keeps_null = isinstance(self.encoding, Stored | Spelled | Lexical)
        return Nullable(self.encoding) if self.optional and not keeps_null else self.encoding

    @cached_property
    def text(self) -> exp.Expr:
        return _enclosed(self.output_encoding.text(self.columns))

    @cached_property
    def tag(self) -> exp.Expr:
        """It means nothing where the text is NULL."""
        return _enclosed(self.encoding.tag(self.columns))

    @cached_property
    def native(self) -> Native | None:
        native = self.encoding.native(self.columns)
        return native and Native(_enclosed(native.value), native.sql_type.partition("(")[0])

    @property
    def is_bound(self) -> exp.Expr:
        if self is UNBOUND:
            return FALSE
        return negate(is_null(self.columns[0])) if self.optional else TRUE

    def has_only(self, tag: str) -> bool:
        return self.tags == frozenset({tag})

    def is_in(self, *families: Family) -> exp.Expr:
        """Whether the tag is of one of these families. It means nothing where unbound."""
        if self.families.isdisjoint(families):
            return FALSE
        if self.families.issubset(families):
            return TRUE
        if self.tags is not None:
            return among(self.tag, sorted(t for t in self.tags if family_of(t) in families))
        listed = among(self.tag, [tag for family in families for tag in TAGS_OF.get(family, ())])
        language = call("starts_with", self.tag, "@") if Family.LANGUAGE in families else FALSE
        return any_of([listed, language])

    def text_if(self, *families: Family) -> exp.Expr:
        """The text of a term of these families, and an error for any other."""
        return only_if(self.is_in(*families), self.text)

    def with_columns(self) -> "Value":
        """The same in at least one column, so that NULL can stand for unbound."""
        return self if self.columns else replace(spelled(self), optional=False)

    def normal_columns(self) -> tuple[exp.Expr, ...]:
        """Columns that are all NULL where unbound, as grouping and DISTINCT need."""
        if isinstance(self.encoding, Spelled) and not isinstance(self.columns[0], exp.Column):
            return self.text, only_if(self.is_bound, self.tag) if self is not UNBOUND else self.text
        return self.columns


def _enclosed(expression: exp.Expr) -> exp.Expr:
    return exp.Paren(this=expression) if isinstance(expression, exp.Binary) else expression


UNBOUND = Value(Spelled(frozenset()), (null("text"), null("text")))


def fixed(constant: Const) -> Value:
    return Value(Fixed(constant), (), optional=False)


def lexical(text: exp.Expr, tag: str = XSD_STRING) -> Value:
    return Value(Lexical(tag), (text,))


def boolean(test: exp.Expr) -> Value:
    return Value(Computed(BOOLEAN), (test,))


def term(text: exp.Expr, tag: exp.Expr, tags: Tags) -> Value:
    if tags is None or len(tags) > 1:
        return Value(Spelled(tags), (text, tag))
    return lexical(text, *tags) if tags else UNBOUND


def spelled(value: Value) -> Value:
    return term(value.text, value.tag, value.tags)


def in_one_encoding(values: Sequence[Value], context: Context) -> list[Value]:
    """The values in an encoding that can hold them all: their own if possible, as it is cheaper."""
    present = [value for value in values if value is not UNBOUND and value.tags != frozenset()]
    encoding = _common_encoding(present, context) if present else UNBOUND.encoding
    if not encoding.types and any(value not in present for value in values):
        encoding = present[0].with_columns().encoding

    def columns(value: Value) -> tuple[exp.Expr, ...]:
        if value not in present:
            return tuple(map(null, encoding.types))
        if isinstance(encoding, Stored):
            return value.columns or (cast(context.ids[value.constant], "bigint"),)  # type: ignore[index]
        if isinstance(encoding, Computed) and value.native:
            return (cast(value.native.value, encoding.types[0]),)
        if value.encoding == encoding:
            return value.normal_columns()
        return (value.text, only_if(value.is_bound, value.tag))[: len(encoding.types)]

    return [Value(encoding, columns(value), value.optional) for value in values]


def _common_encoding(values: Sequence[Value], context: Context) -> Encoding:
    if all(value.encoding == values[0].encoding for value in values):
        return values[0].encoding
    tags = either(*(value.tags for value in values))
    stored = [value.encoding for value in values if isinstance(value.encoding, Stored)]
    constants = [value.constant for value in values if value.constant]
    if stored and len(stored) + len(constants) == len(values):
        return as_stored(constants, tags, context, stored)
    if tags and tags in _CANONICAL and all(value.native for value in values):
        return Computed(*tags)
    return Lexical(*tags) if tags and len(tags) == 1 else Spelled(tags)


def as_stored(
    constants: Sequence[Const], tags: Tags, context: Context, others: Sequence[Stored] = ()
) -> Stored:
    """The encoding of the constants, and of the terms of other encodings, as ids."""
    context.identify(constants)
    unstored = {context.ids[each]: each for each in constants if context.ids[each] < 0}
    for other in others:
        unstored.update(other.unstored)
    return Stored(context.knowledge.layout.schema, tags, unstored)


def same_term(left: Value, right: Value, context: Context) -> exp.Expr:
    """True or false where both are bound. Elsewhere it is not true."""
    if left.tags is not None and right.tags is not None and left.tags.isdisjoint(right.tags):
        return FALSE
    if left.constant and right.constant:
        return TRUE if left.constant == right.constant else FALSE
    encoding = _common_encoding([left, right], context)
    if isinstance(encoding, Spelled):
        pairs = [(left.text, right.text), (left.tag, right.tag)]
    else:
        left, right = in_one_encoding([left, right], context)
        pairs = list(zip(left.columns, right.columns, strict=True))
    return all_of(infix(one, "=", other) for one, other in pairs)


def compatible(left: Value, right: Value, context: Context) -> exp.Expr:
    """Whether two solutions may be joined, as far as one variable goes."""
    return any_of([negate(left.is_bound), negate(right.is_bound), same_term(left, right, context)])
