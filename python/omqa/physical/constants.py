"""A query's constants as encoded terms, alone and in rows of values."""

from collections.abc import Collection, Iterable, Sequence

from omqa.core.atoms import is_label
from omqa.core.blocks import EVERY_BLOCK, bit_set, block_of
from omqa.core.context import Context
from omqa.core.terms import UNBOUND, Const, Parameter
from omqa.interrupts import checkpoint
from omqa.physical import encodings
from omqa.physical.encodings import Encoded, Encoding, Ids, convert, encoded_constant
from omqa.physical.plans import Input, Select, Unnest, by_encodings, reading, whole_row
from omqa.physical.scalars import ID, Column, Literal, Scalar, array_literal
from omqa.physical.templates import Template, any_text, values_of

# Each use of an id's text lists the constants that the dictionary lacks.
_FEW_UNSTORED = 8


class Constants:
    def __init__(self, context: Context):
        self._context = context
        self._schema = context.knowledge.layout.schema

    def id_text(self, constant: Const) -> str:
        if isinstance(constant, Parameter):
            return constant.hole
        return "NULL" if constant == UNBOUND else str(self._context.ids[constant])

    def ids(self, constants: Collection[Const]) -> Ids:
        """The encoding that holds just these."""
        self._context.identify(constants)
        numbers = [(self._context.ids[c], c) for c in constants if c != UNBOUND]
        return Ids(
            self._schema,
            frozenset([constant.tag for _, constant in numbers]),
            bit_set({block_of(number) for number, _ in numbers if number >= 0}),
            frozenset([(number, c) for number, c in numbers if number < 0 and not is_label(c)]),
        )

    def any_ids(self) -> Ids:
        """The encoding that holds every stored term, and every constant of the statement."""
        unstored = [constant for constant, number in self._context.ids.items() if number < 0]
        return Ids(self._schema, None, EVERY_BLOCK, self.ids(unstored).unstored)

    def as_id(self, constant: Const) -> Encoded:
        if constant == UNBOUND:
            return encodings.UNBOUND
        return Encoded(self.ids([constant]), (Literal(self.id_text(constant), ID),))

    def encoded(self, constant: Const) -> Encoded:
        """With its text at hand, for expressions and for users' tables."""
        as_id = self.as_id(constant)
        if constant == UNBOUND or isinstance(constant, Parameter) or is_label(constant):
            return as_id
        return encoded_constant(constant)._replace(as_id=as_id)

    def id_rows(self, rows: Sequence[Sequence[Const]]) -> Select:
        columns = list(zip(*rows, strict=True))
        like, arrays = [], []
        for column in columns:
            checkpoint()
            own = set(column)
            like.append(Encoded(self.ids(own), (), UNBOUND in own))
            texts = {constant: self.id_text(constant) for constant in own}
            arrays.append(array_literal(map(texts.__getitem__, column)))
        return reading(Unnest(tuple(arrays), keys=whole_row(len(arrays)), rows=len(rows)), like)

    def rows(
        self, rows: Sequence[Sequence[Const]], partners: Sequence[Sequence[Encoding]]
    ) -> list[Select]:
        """Any encoding is right. That of a column's `partners` makes their join one on keys."""
        if not rows or not partners:
            return [Select(())] * len(rows)
        columns = [set(column) for column in zip(*rows, strict=True)]
        are_ids = list(map(self._suit_ids, columns, partners))
        if all(are_ids):
            return [self.id_rows(rows)]
        terms = [
            {c: self.as_id(c) if is_id else _fitted(self.encoded(c), own) for c in column}
            for column, own, is_id in zip(columns, partners, are_ids, strict=True)
        ]
        selects = (Select(tuple(map(dict.__getitem__, terms, row))) for row in rows)
        return [_side_by_side(group) for group in by_encodings(selects).values()]

    def _suit_ids(self, constants: set[Const], partners: Sequence[Encoding]) -> bool:
        if partners or any(isinstance(c, Parameter) or is_label(c) for c in constants):
            return all(isinstance(encoding, Ids) for encoding in partners)
        is_cheap = len(self.ids(constants).unstored) <= _FEW_UNSTORED
        return is_cheap and not self._context.reads_mappings


def _fitted(constant: Encoded, partners: Iterable[Encoding]) -> Encoded:
    checkpoint()
    if not isinstance(own := constant.encoding, Template):
        return constant
    templates = (e for e in partners if isinstance(e, Template) and e.tag == own.tag)
    fitting = (template for template in templates if values_of(template, own.parts[0]))
    return convert(constant, next(fitting, None) or any_text(own.tag))


def _side_by_side(rows: Sequence[Select]) -> Select:
    """One select for rows of constants that agree on their encodings."""
    if len(rows) == 1:
        return rows[0]
    alias, head = Input.of(Unnest(())).alias, []
    arrays: list[Scalar] = []
    for terms in zip(*(row.head for row in rows), strict=True):
        values = []
        for column in zip(*(term.values for term in terms), strict=True):
            if len(set(column)) == 1:
                values.append(column[0])
                continue
            values.append(Column(alias, f"c{len(arrays)}"))
            element = "bigint" if column[0].sql_type == ID else column[0].sql_type
            arrays.append(array_literal((literal.text for literal in column), element))
        head.append(Encoded(encodings.common_encoding(terms), tuple(values), terms[0].is_nullable))
    source = Unnest(tuple(arrays), keys=whole_row(len(arrays)), rows=len(rows))
    return Select(tuple(head), (Input(alias, source),))
