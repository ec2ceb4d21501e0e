"""How SQL values stand for a term: by a template, as a dictionary id, or as text and tag.

Under one encoding, two terms are equal exactly when their values are.
"""

import json
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import NamedTuple

from omqa.core.blocks import EVERY_BLOCK
from omqa.core.families import TAGS_OF, Family, Tags, either, families_of, family_of
from omqa.core.layout import DICTIONARY
from omqa.core.namespaces import XSD_STRING
from omqa.core.terms import BLANK, Const
from omqa.physical.natural_types import COMPUTED, DECIMAL, EXACT, INTEGER, STRINGS, UUID
from omqa.physical.scalars import (
    FALSE,
    NOT_NULL,
    TRUE,
    Column,
    Equality,
    Literal,
    Operator,
    Scalar,
    Sql,
    among,
    any_of,
    call,
    case,
    cast,
    concatenate,
    first_of,
    fixed,
    null,
    only_if,
    quoted,
    text,
)
from omqa.physical.templates import (
    Template,
    any_text,
    are_aligned,
    is_injective,
    overlap,
    template_of,
    values_in,
    values_of,
)


@dataclass(frozen=True, slots=True)
class Ids:
    """Terms of the dictionary, and constants that it lacks, which have negative ids.

    All ids of a statement can be compared. The other fields only tell which terms may occur.
    """

    schema: str
    tags: Tags = field(default=None, compare=False)
    blocks: int = field(default=EVERY_BLOCK, compare=False)
    unstored: frozenset[tuple[int, Const]] = field(default=frozenset(), compare=False)
    types = ("bigint",)

    def __and__(self, other: "Ids") -> "Ids":
        tags = self.tags if other.tags is None else other.tags & (self.tags or other.tags)
        return Ids(self.schema, tags, self.blocks & other.blocks, self.unstored & other.unstored)


@dataclass(frozen=True, slots=True)
class Texts:
    """Text and tag in a column each: any term at all."""

    tags: Tags
    types = ("text", "text")


@dataclass(frozen=True, slots=True)
class NoTerm:
    """SQL values that are no term, such as a sort key."""

    types: tuple[str, ...]
    tags = None


Encoding = Template | Ids | Texts | NoTerm


class Native(NamedTuple):
    """A literal as a SQL value of the type that is natural to it."""

    value: Scalar
    sql_type: str


class Encoded(NamedTuple):
    encoding: Encoding
    values: tuple[Scalar, ...]
    is_nullable: bool = False
    """Whether it may be unbound, which a NULL in the first value shows."""
    known: tuple[tuple[str, Scalar], ...] = ()
    """What else is at hand in this select, and need not be derived again: its text, say."""
    as_id: "Encoded | None" = None
    """For a constant: the same term, as it is compared with stored ones."""

    def get(self, name: str) -> Scalar | None:
        return next((value for key, value in self.known if key == name), None)

    def map_values(self, change: Callable[[Scalar], Scalar]) -> "Encoded":
        known = tuple([(key, change(value)) for key, value in self.known])
        return Encoded(self[0], tuple(map(change, self.values)), self[2], known, self.as_id)

    @property
    def tags(self) -> Tags:
        return self.encoding.tags

    @property
    def families(self) -> frozenset[Family]:
        return families_of(self.tags)

    @property
    def is_unbound(self) -> bool:
        return self.encoding == UNBOUND.encoding

    @property
    def constant(self) -> Const | None:
        match self:
            case Encoded(Template(tag, (content,))) if tag != BLANK:
                return Const(content, tag)
            case Encoded(Texts(), (Literal(content), Literal(tag))):
                return Const(content, tag)
        return None

    @property
    def text(self) -> Scalar:
        """NULL where it is unbound."""
        encoding = self.encoding
        if isinstance(encoding, Ids):
            return self.get("text") or _decoded(encoding, "text", self.values[0])
        if not isinstance(encoding, Template):
            return self.values[0]
        content = encoding.text(self.values)
        return content if content in self.values else only_if(self.is_bound, content)

    @property
    def tag(self) -> Scalar:
        """It means nothing where the term is unbound."""
        if self.tags is not None and len(self.tags) == 1:
            return text(min(self.tags))
        if isinstance(self.encoding, Ids):
            return self.get("tag") or _decoded(self.encoding, "tag", self.values[0])
        return self.values[1]

    @property
    def printed(self) -> Scalar:
        """As an answer shows it: an IRI bare, a literal by its form, a blank as `_:label`."""
        is_blank = self.is_in(Family.BLANK)
        if is_blank == FALSE:
            return self.text
        return concatenate(
            ["_:" if is_blank == TRUE else case((is_blank, "_:"), otherwise=""), self.text]
        )

    @property
    def native(self) -> Native | None:
        template = self.encoding
        if not isinstance(template, Template) or not template.is_column:
            return None
        (natural,) = template.natural_types
        if natural is INTEGER and template.tag == DECIMAL.datatype:
            return Native(cast(self.values[0], "numeric"), DECIMAL.sql_type)
        is_natural = template.tag == natural.datatype and natural is not UUID
        return Native(self.values[0], natural.sql_type) if is_natural else None

    @property
    def is_computed(self) -> bool:
        """Whether it is a number that an expression gave, and so is always well-formed."""
        own = self.encoding.natural_types if isinstance(self.encoding, Template) else ()
        return any(natural is COMPUTED.get(natural.datatype) for natural in own)

    @property
    def is_bound(self) -> Scalar:
        if self.is_unbound:
            return FALSE
        return NOT_NULL(self.values[0]) if self.is_nullable else TRUE

    def has_only(self, tag: str) -> bool:
        return self.tags == frozenset({tag})

    def is_in(self, *families: Family) -> Scalar:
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

    def text_if(self, *families: Family) -> Scalar:
        """The text of a term of these families, and an error for any other."""
        return only_if(self.is_in(*families), self.text)

    def with_a_column(self) -> "Encoded":
        """The same in at least one value, so that NULL can stand for unbound."""
        return self if self.values else convert(self, common_encoding([self, UNBOUND]))


UNBOUND = Encoded(Texts(frozenset()), (null("text"), null("text")), is_nullable=True)


def encoded_constant(constant: Const) -> Encoded:
    if template := template_of(constant):
        return Encoded(template, ())
    return Encoded(Texts(frozenset({constant.tag})), (text(constant.text), text(constant.tag)))


def from_template(template: Template, values: Sequence[Scalar]) -> Encoded:
    """A template that may give one term in two ways is taken as a single text."""
    if is_injective(template):
        return Encoded(template, tuple(values))
    inner = template._replace(parts=("", *template.parts[1:-1], ""))
    outer = any_text(template.tag)._replace(parts=(template.parts[0], template.parts[-1]))
    return Encoded(outer, (inner.content(values),))


def from_text(content: Scalar, tag: str = XSD_STRING) -> Encoded:
    """A computed term, which is unbound where its text is NULL."""
    if tag == BLANK:
        return Encoded(Texts(frozenset({tag})), (content, text(tag)), is_nullable=True)
    return Encoded(any_text(tag), (content,), is_nullable=True)


def from_text_and_tag(content: Scalar, tag: Scalar, tags: Tags) -> Encoded:
    if tags is None or len(tags) > 1:
        return Encoded(Texts(tags), (content, tag), is_nullable=True)
    return from_text(content, *tags) if tags else UNBOUND


def plain(value: Scalar, sql_type: str) -> Encoded:
    return Encoded(NoTerm((sql_type,)), (value,))


def _entry(schema: str, column: str, condition: str) -> Operator:
    table = fixed(quoted(schema, DICTIONARY))
    return Operator(f'(SELECT entry."{column}" FROM {table} AS entry WHERE {condition})')


@lru_cache(maxsize=64)
def _as_json(unstored: frozenset[tuple[int, Const]], column: str) -> Literal:
    if column == "id":
        return Literal(json.dumps({f"{c.tag} {c.text}": n for n, c in sorted(unstored)}))
    return Literal(json.dumps({n: getattr(c, column) for n, c in sorted(unstored)}))


def _decoded(ids: Ids, column: str, term_id: Scalar) -> Scalar:
    """The text or the tag of an id."""
    found: list[Scalar] = [_entry(ids.schema, column, "entry.id = {0}")(term_id)]
    if ids.unstored:
        listed = _as_json(ids.unstored, column), cast(term_id, "text")
        found[ids.blocks != 0 :] = [call("jsonb_extract_path_text", *listed)]
    return first_of(found)


_SAME_ENTRY = " AND ".join(
    [
        "omqa_internal.name_hash(entry.text) = omqa_internal.name_hash({0})",
        "omqa_internal.text_hash(entry.text) = omqa_internal.text_hash({0})",
        "omqa_internal.term_hash(entry.text, entry.tag) = omqa_internal.term_hash({0}, {1})",
        'entry.text = ({0} COLLATE "C") AND entry.tag = ({1} COLLATE "C")',
    ]
)


def id_of(term: Encoded, ids: Ids) -> Scalar:
    """The term's id, by the dictionary's key. It is NULL for a term that `ids` cannot hold."""
    if isinstance((term := term.as_id or term).encoding, Ids):
        return term.values[0]
    found: list[Scalar] = [_entry(ids.schema, "id", _SAME_ENTRY)(term.text, term.tag)]
    if ids.unstored:
        listed = _as_json(ids.unstored, "id"), Operator("({0} || ' ' || {1})")(term.tag, term.text)
        found.insert(0, cast(call("jsonb_extract_path_text", *listed), "bigint"))
    return first_of(found)


def may_meet(left: Encoding, right: Encoding) -> bool:
    """False if no term has both encodings."""
    if isinstance(left, Template) and isinstance(right, Template):
        return left == right or overlap(left, right)
    if left.tags is None or right.tags is None:
        return True
    common = left.tags & right.tags
    ids = [side for side in (left, right) if isinstance(side, Ids)]
    if ids and Template in (type(left), type(right)) and not ids[0].unstored:
        common -= {BLANK}
    return bool(common)


def equate(left: Encoded, right: Encoded, finds_right: bool = False) -> list[Equality] | None:
    """What makes two bound terms the same, or None if they never are.

    A mapped term is looked up in the dictionary. But if `left` `finds_right`, it is taken apart
    instead, and looked up in the user's table.
    """
    if not may_meet(left.encoding, right.encoding):
        return None
    kept: list[Equality] = []
    for one, other in (finds_right and _taken_apart(left, right)) or _pairs(left, right):
        if isinstance(one, Literal) and isinstance(other, Literal):
            if one.text != other.text:
                return None
        elif one != other or left.is_nullable:
            kept += _on_columns(one, other) or _on_columns(other, one) or [(one, other)]
    return kept


def _taken_apart(whole: Encoded, mapped: Encoded) -> list[Equality]:
    template, own = mapped.encoding, whole.encoding
    if not isinstance(template, Template) or (
        isinstance(own, Template) and (own != any_text(own.tag) or template.is_column)
    ):
        return []
    if whole.constant or (keys := values_in(template, whole.text)) is None:
        return []
    return [*zip(mapped.values, keys, strict=True), (whole.tag, mapped.tag)]


def _pairs(left: Encoded, right: Encoded) -> Iterable[Equality]:
    if isinstance(right.encoding, Ids) or not left.values:
        left, right = (left, right) if isinstance(left.encoding, Ids) else (right, left)
    one, other = left.encoding, right.encoding
    if isinstance(one, Ids):
        return [(left.values[0], id_of(right, one))]
    if not (isinstance(one, Template) and isinstance(other, Template)):
        return [(left.text, right.text), (left.tag, right.tag)]
    if not right.values:
        return zip(left.values, values_of(one, other.parts[0]) or (), strict=True)
    if not are_aligned(one, other):
        return [(one.content(left.values), other.content(right.values))]
    sides = one.natural_types, other.natural_types, left.values, right.values
    return [
        (x, y) if a is b or {a, b} <= EXACT else (a.serialise(x), b.serialise(y))
        for a, b, x, y in zip(*sides, strict=True)
    ]


def _on_columns(one: Scalar, other: Scalar) -> list[Equality]:
    """The same equality on the column inside a conversion, where an index can serve it."""
    if not isinstance(one, Sql) or not one.function.domain:
        return []
    if isinstance(other, Sql) and other.function == one.function:
        return [(one.args[0], other.args[0])]
    if isinstance(other, Literal) and one.function.domain.startswith(STRINGS):
        # char(n) ignores trailing spaces, so the exact comparison stays too.
        return [(one.args[0], Literal(other.text)), (one, other)]
    return []


def common_encoding(terms: Sequence[Encoded]) -> Encoding:
    """The most specific encoding that can hold all these terms."""
    present = [term for term in terms if not term.is_unbound]
    if not present:
        return UNBOUND.encoding
    if any(isinstance(term.encoding, Ids) for term in present):
        ids = [e for term in present if isinstance(e := (term.as_id or term).encoding, Ids)]
        if len(ids) == len(present):
            return _any_of(ids)
    tags = either(*(term.tags for term in present))
    distinct = list(dict.fromkeys(term.encoding for term in present))
    if len(distinct) == 1 and (distinct[0].types or len(present) == len(terms)):
        return distinct[0]
    templates = [encoding for encoding in distinct if isinstance(encoding, Template)]
    if tags is None or len(tags) != 1 or (BLANK in tags and templates != distinct):
        return Texts(tags)
    return (templates == distinct and _common_template(templates)) or any_text(min(tags))


def _any_of(ids: Sequence[Ids]) -> Ids:
    blocks = 0
    for encoding in ids:
        blocks |= encoding.blocks
    unstored = frozenset().union(*(encoding.unstored for encoding in ids))
    return replace(ids[0], tags=either(*(e.tags for e in ids)), blocks=blocks, unstored=unstored)


def _common_template(templates: Sequence[Template]) -> Template | None:
    open_ones = {template for template in templates if template.natural_types}
    if len(open_ones) > 1:
        own = {natural for template in open_ones for natural in template.natural_types}
        exact = DECIMAL if DECIMAL in own else COMPUTED.get(templates[0].tag, DECIMAL)
        exact = exact if exact in EXACT else DECIMAL
        open_ones = {
            t._replace(natural_types=tuple(exact if n in EXACT else n for n in t.natural_types))
            for t in open_ones
        }
    if len(open_ones) != 1 or not is_injective(common := open_ones.pop()):
        return None
    return common if all(t.natural_types or overlap(t, common) for t in templates) else None


def convert(term: Encoded, encoding: Encoding) -> Encoded:
    """The term in an encoding that `common_encoding` gave. Where unbound, all values are NULL."""
    own, values = term.encoding, term.values
    if term.is_unbound:
        values = tuple(map(null, encoding.types))
    elif isinstance(encoding, Ids):
        values = (id_of(term, encoding),)
    elif isinstance(encoding, Texts):
        if not (isinstance(own, Texts) and isinstance(values[0], Column)):
            values = (term.text, only_if(term.is_bound, term.tag))
    elif own == encoding or isinstance(encoding, NoTerm):
        return term
    elif not isinstance(own, Template):
        values = (term.text,)
    elif not values:
        values = values_of(encoding, own.parts[0]) or ()
    elif encoding == any_text(encoding.tag):
        values = (only_if(term.is_bound, own.content(values)),)
    else:
        pairs = zip(values, own.natural_types, encoding.natural_types, strict=True)
        values = tuple(v if a.sql_type == b.sql_type else cast(v, b.sql_type) for v, a, b in pairs)
    return Encoded(encoding, values, term.is_nullable)


def in_one_encoding(terms: Sequence[Encoded]) -> list[Encoded]:
    encoding = common_encoding(terms)
    return [convert(term, encoding) for term in terms]
