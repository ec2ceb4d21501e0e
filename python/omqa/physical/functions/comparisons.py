"""Equality, order and truth of terms (SPARQL 1.1, sections 15.1, 17.2 and 17.3)."""

import re
from collections.abc import Sequence
from datetime import date, datetime
from decimal import Decimal

from omqa.core.families import (
    BOOLEAN,
    DATE,
    DATE_TIME,
    DECIMAL,
    DECIMAL_RANK,
    DOUBLE,
    INDIVIDUALS,
    INTEGER,
    TEXTS,
    Family,
    either,
    moderate_number,
    ranks_of,
)
from omqa.core.terms import Const
from omqa.physical.encodings import (
    Encoded,
    Ids,
    Texts,
    equate,
)
from omqa.physical.functions.numbers import FLOATING_TYPES, INTEGER_TYPES, number, promote
from omqa.physical.scalars import (
    FALSE,
    TRUE,
    Literal,
    Scalar,
    all_of,
    any_of,
    by_code_point,
    call,
    cast,
    first_of,
    helper,
    infix,
    is_any_of,
    null,
    only_if,
)

_BY_VALUE = (Family.NUMBER, Family.BOOLEAN, Family.DATE, Family.DATE_TIME)
_BY_IDENTITY = INDIVIDUALS | {Family.LANGUAGE}
_MIRRORED = {"=": "=", "<": ">", "<=": ">=", ">": "<", ">=": "<="}
_ZONED_TYPES = frozenset({"timestamp with time zone", "timestamptz"})
_UNZONED_TYPES = frozenset({"timestamp without time zone", "timestamp"})
_ORDERED_TYPES = INTEGER_TYPES | FLOATING_TYPES | _ZONED_TYPES | _UNZONED_TYPES
_ORDERED_TYPES |= {"numeric", "date", "boolean", "bool"}
# Numerals that every SQL type of numbers can be compared with.
_NUMERALS = {
    INTEGER: re.compile(r"[+-]?[0-9]{1,18}"),
    DECIMAL: re.compile(r"[+-]?[0-9]{1,18}(\.[0-9]{1,18})?"),
    DOUBLE: re.compile(r"[+-]?[0-9]{1,9}(\.[0-9]{1,6})?([eE][+-]?[01]?[0-9])?"),
}
# Two numbers that are this close may be equal as floats.
_FLOAT_ERROR, _FLOAT_UNDERFLOW = Decimal("1e-6"), Decimal("1e-37")
_DAY = "[0-9]{4}-[0-9]{2}-[0-9]{2}"
_TIMESTAMP = re.compile(_DAY + r"T[0-9:]{8}(\.[0-9]{1,6})?(Z|[+-](0[0-9]|1[0-3]):[0-5][0-9])?")


def truth(value: Encoded) -> Scalar:
    """The effective boolean value."""
    if value.has_only(BOOLEAN) and value.native:
        return value.native.value
    if value.constant and value.constant.tag == BOOLEAN:
        return TRUE if value.constant.text in ("true", "1") else FALSE
    return helper("truth", value.text, value.tag)


def same_term(left: Encoded, right: Encoded) -> Scalar:
    """True or false where both are bound. Elsewhere it is not true."""
    if isinstance(right.encoding, Ids):
        left, right = right, left
    if isinstance(left.encoding, Ids) and not isinstance((right.as_id or right).encoding, Ids):
        # A look-up in the dictionary would give NULL, and not false, for a term that it lacks.
        left = Encoded(Texts(left.tags), (left.text, left.tag), left.is_nullable)
    pairs = equate(left, right)
    return FALSE if pairs is None else all_of(infix(one, "=", other) for one, other in pairs)


def equal(left: Encoded, right: Encoded, errors_matter: bool) -> Scalar:
    """`left = right`. Unless errors matter, they need not be told from false."""
    shared = left.families & right.families
    by_identity = (
        left.families <= _BY_IDENTITY
        or right.families <= _BY_IDENTITY
        or left.families | right.families <= INDIVIDUALS | TEXTS
        or (not errors_matter and shared <= INDIVIDUALS | TEXTS)
    )
    if by_identity:
        bound = all_of([left.is_bound, right.is_bound]) if errors_matter else TRUE
        return only_if(bound, same_term(left, right))
    tests = [_compare_as(family, left, "=", right) for family in _BY_VALUE if family in shared]
    alike = len(left.families | right.families) == 1
    if not (tests and (alike or not errors_matter) and (_well_formed(left) or _well_formed(right))):
        tests.append(helper("equal", left.text, left.tag, right.text, right.tag))
    return first_of(tests)


def near(term: Encoded, constants: Sequence[Const]) -> Scalar:
    """True of each term of a scan of the dictionary that equals one of these numbers."""
    text, tag = term.get("text"), term.get("tag")
    if text is None or tag is None:
        return TRUE
    key = call("omqa_internal.number_key", text, tag)
    tags = either(term.tags, frozenset(constant.tag for constant in constants))
    is_rounded = max(ranks_of(tags), default=0) > DECIMAL_RANK
    values = [value for value in map(moderate_number, constants) if value is not None]
    exact = ["NaN", *(() if is_rounded else values)]
    tests: list[Scalar] = [is_any_of(key, exact, "numeric")]
    for value in values if is_rounded else ():
        slack = abs(value) * _FLOAT_ERROR + _FLOAT_UNDERFLOW
        low, high = (Literal(str(value + sign * slack), "numeric") for sign in (-1, 1))
        tests.append(all_of([infix(key, ">=", low), infix(key, "<=", high)]))
    return any_of(tests)


def _well_formed(value: Encoded) -> bool:
    if constant := value.constant:
        numeral = _NUMERALS.get(constant.tag)
        return bool(numeral and numeral.fullmatch(constant.text)) or bool(_moment_type(constant))
    return value.native is not None


def order(left: Encoded, operator: str, right: Encoded) -> Scalar:
    """`left < right` and the like."""
    shared = left.families & right.families
    families = [family for family in (*_BY_VALUE, Family.STRING) if family in shared]
    tests = [_compare_as(family, left, operator, right) for family in families]
    return first_of(tests) if tests else null("boolean")


def _compare_as(family: Family, left: Encoded, operator: str, right: Encoded) -> Scalar:
    """The comparison where both terms are well-formed members of the family, else NULL."""
    if left.constant and not right.constant:
        return _compare_as(family, right, _MIRRORED[operator], left)
    if natively := _compare_natively(left, operator, right):
        return natively
    if family is Family.STRING:
        texts = by_code_point(left.text_if(family)), by_code_point(right.text_if(family))
        return infix(texts[0], operator, texts[1])
    if family is Family.BOOLEAN:
        return infix(_boolean(left), operator, _boolean(right))
    if family is Family.NUMBER:
        one, other = promote(number(left), number(right))
        if one.is_exact:
            return infix(one.value, operator, other.value)
        return helper("compare", one.value, operator, other.value)
    one_moment, other_moment = moment(left, family), moment(right, family)
    zones = helper("zone", left.text), helper("zone", right.text)
    return infix(helper("elapsed", one_moment, other_moment, *zones), operator, 0)


def _boolean(value: Encoded) -> Scalar:
    if value.has_only(BOOLEAN) and value.native:
        return value.native.value
    return helper("boolean", value.text_if(Family.BOOLEAN))


def moment(value: Encoded, *families: Family) -> Scalar:
    """The seconds from 1970 to a date or a dateTime."""
    return helper("moment", value.text_if(*families), value.tag)


def _compare_natively(left: Encoded, operator: str, right: Encoded) -> Scalar | None:
    """A comparison of columns as they are, which the user's indexes and statistics serve."""
    if left.native is None or left.native.sql_type not in _ORDERED_TYPES:
        return None
    column, sql_type = left.native
    other: Scalar | None = None
    if right.constant:
        other = _as_sql(right.constant, left)
    elif right.native and left.tags == right.tags and right.native.sql_type == sql_type:
        other = right.native.value if sql_type not in FLOATING_TYPES | {"numeric"} else None
    if other is None:
        return None
    test = infix(column, operator, other)
    exact = left.is_computed and number(left).is_exact
    if operator[0] == ">" and sql_type in FLOATING_TYPES | {"numeric"} and not exact:
        # To PostgreSQL NaN is the greatest number.
        return all_of([test, infix(column, "!=", "NaN")])
    return test


def _as_sql(constant: Const, column: Encoded) -> Scalar | None:
    """The constant as a value that SQL compares with the column just as SPARQL would."""
    sql_type = column.native.sql_type if column.native else None
    if column.families != {Family.NUMBER}:
        wanted = _moment_type(constant)
        return cast(constant.text, min(wanted)) if sql_type in wanted else None
    numeral = _NUMERALS.get(constant.tag)
    if numeral is None or not numeral.fullmatch(constant.text):
        return None
    exact = number(column).is_exact
    if (exact and constant.tag == DOUBLE) or (not exact and not column.has_only(DOUBLE)):
        return None
    if sql_type in FLOATING_TYPES:
        return cast(constant.text, sql_type)
    return cast(constant.text, "bigint" if constant.tag == INTEGER else "numeric")


def _moment_type(constant: Const) -> frozenset[str]:
    """The names of the SQL type that holds this date or dateTime exactly, if there is one."""
    try:
        if constant.tag == DATE and re.fullmatch(_DAY, constant.text):
            date.fromisoformat(constant.text)
            return frozenset({"date"})
        if constant.tag == DATE_TIME and _TIMESTAMP.fullmatch(constant.text):
            return _ZONED_TYPES if datetime.fromisoformat(constant.text).tzinfo else _UNZONED_TYPES
    except ValueError:
        pass
    return frozenset()


def sorts_natively(value: Encoded) -> bool:
    return value.native is not None and value.native.sql_type in _ORDERED_TYPES


def sort_key(value: Encoded) -> Scalar | None:
    """What ORDER BY sorts by, NULL where unbound. None if all rows have the same."""
    if value.constant or not value.families:
        return None
    if known := value.get("sort_key"):
        return known
    if value.native and sorts_natively(value):
        return value.native.value
    if value.families <= TEXTS or value.families == {Family.IRI}:
        return by_code_point(value.text)
    return helper("sort_key", value.text, value.tag)
