"""Which literals are one value in OWL 2, and which of them a data range holds."""

import random
from datetime import UTC, datetime, timedelta, timezone

import psycopg
import pytest

from omqa.core.namespaces import XSD
from omqa.core.terms import Const
from omqa.dl.literals import value_of
from omqa.dl.temporal import lexical_form, read_moment
from tests.dl.helpers import certain, load

# Each inner list holds the lexical forms of one value.
VALUES = {
    "date": [
        ["2020-01-01"],
        ["2020-01-01Z", "2020-01-01+00:00", "2020-01-01-00:00"],
        ["2020-01-01+05:00"],
        ["2020-01-01-08:00"],
        ["2020-01-01-12:00"],
        ["2020-01-02+12:00"],
        ["2020-01-01 and more"],
        ["2020-02-30"],
        ["2020-03-01"],
        ["12020-01-01Z", "12020-01-01+00:00"],
    ],
    "dateTime": [
        ["2020-01-02T00:00:00", "2020-01-01T24:00:00", "2020-01-02T00:00:00.000"],
        ["2020-01-02T00:00:00Z", "2020-01-01T24:00:00+00:00"],
        ["2020-01-02T01:00:00+01:00"],
        ["2020-01-02T00:00:00.0000001Z", "2020-01-02T00:00:00.00000010Z"],
        ["-0001-12-31T24:00:00", "0000-01-01T00:00:00"],
    ],
    "time": [
        ["00:00:00", "24:00:00", "00:00:00.0"],
        ["00:00:00Z", "24:00:00-00:00"],
        ["01:00:00+01:00"],
    ],
    "gYear": [["2020"], ["2020Z", "2020+00:00"], ["2020-05:00"]],
    "gYearMonth": [["2020-05"], ["2020-05Z", "2020-05-00:00"]],
    "gMonthDay": [["--02-29"], ["--02-29Z", "--02-29+00:00"], ["--03-01Z"]],
    "gMonth": [["--02"], ["--02Z", "--02+00:00"]],
    "gDay": [["---31"], ["---31Z", "---31+00:00"]],
    "duration": [["P1D", "PT24H"], ["-P1D"], ["P1Y", "P12M"], ["P365D"], ["P0Y", "-PT0.0S"], ["P"]],
    "double": [["0", "+0.0E0"], ["-0", "-0.0E0"], ["NaN"]],
    "float": [["0", "1E-60"], ["-0"]],
}


def test_literals_have_one_value_exactly_where_xml_schema_says_so():
    groups = [
        {value_of(Const(text, XSD + datatype)) for text in texts}
        for datatype, values in VALUES.items()
        for texts in values
    ]
    assert [group for group in groups if len(group) > 1] == []
    assert len(set().union(*groups)) == len(groups)


def test_moments_agree_with_python():
    chance, start = random.Random(1), datetime(1, 1, 1, tzinfo=UTC)
    for _ in range(500):
        elapsed = chance.randrange(10**11, 3 * 10**17)
        zone = timezone(timedelta(minutes=chance.randint(-840, 840)))
        expected = (start + timedelta(microseconds=elapsed)).astimezone(zone)
        moment = read_moment(expected.isoformat(), XSD + "dateTime")
        assert moment.offset == expected.utcoffset().total_seconds()
        assert moment.seconds * 10**6 == elapsed
        assert datetime.fromisoformat(lexical_form(moment, with_time=True)) == expected


@pytest.mark.parametrize(
    ("stored", "asked", "answers"),
    [
        ('"2020-01-01+05:00"^^xsd:date', '"2020-01-01-08:00"^^xsd:date', set()),
        ('"2020-01-01+05:00"^^xsd:date', '"2020-01-01"^^xsd:date', set()),
        ('"2020-01-01Z"^^xsd:date', '"2020-01-01+00:00"^^xsd:date', {"a"}),
        ('"12:00:00Z"^^xsd:time', '"12:00:00.0+00:00"^^xsd:time', {"a"}),
        (
            '"2020-01-01T12:00:00Z"^^xsd:dateTimeStamp',
            '"2020-01-01T12:00:00Z"^^xsd:dateTime',
            {"a"},
        ),
        ('"P1D"^^xsd:duration', '"PT24H"^^xsd:dayTimeDuration', {"a"}),
    ],
)
def test_a_constant_of_a_query_matches_its_value(db, stored, asked, answers):
    load(db, f"DataPropertyAssertion(:d :a {stored})")
    assert certain(db, f"SELECT ?x {{ ?x :d {asked} }}") == answers


def test_one_instant_in_two_time_zones_is_two_values(db):
    load(
        db,
        """FunctionalDataProperty(:d)
        DataPropertyAssertion(:d :a "2020-01-01T12:00:00Z"^^xsd:dateTime)
        DataPropertyAssertion(:d :a "2020-01-01T13:00:00+01:00"^^xsd:dateTime)""",
    )
    with pytest.raises(psycopg.Error, match="inconsistent"):
        certain(db, "q(?x) :- d(?x, ?y)")


def between(datatype, low, high):
    low, high = (f'"{text}"^^xsd:{datatype}' for text in (low, high))
    return f"DatatypeRestriction(xsd:{datatype} xsd:minInclusive {low} xsd:maxInclusive {high})"


@pytest.mark.parametrize(
    ("datatype", "low", "high", "inside", "outside"),
    [
        (
            "dateTime",
            "2020-01-01T00:00:00Z",
            "2020-01-09T00:00:00Z",
            ["2020-01-01T01:00:00+01:00", "2020-01-01T14:00:01"],
            ["2020-01-01T00:59:59+01:00", "2020-01-01T14:00:00"],
        ),
        (
            "date",
            "2020-01-01Z",
            "2020-01-09Z",
            ["2020-01-01-08:00", "2020-01-02", "2020-01-09+05:00"],
            ["2020-01-01+05:00", "2020-01-01", "2020-01-09-08:00"],
        ),
        ("double", "0", "1", ["0", "-0"], ["-1E-9"]),
    ],
)
def test_facets_compare_places_on_the_line(db, datatype, low, high, inside, outside):
    facts = " ".join(
        f'DataPropertyAssertion(:d :n{n} "{text}"^^xsd:{datatype})'
        for n, text in enumerate(inside + outside)
    )
    load(db, f"{facts} SubClassOf(DataSomeValuesFrom(:d {between(datatype, low, high)}) :Q)")
    assert certain(db, "q(?x) :- Q(?x)") == {f"n{n}" for n in range(len(inside))}


NOON, ZONED_NOON = "2020-01-01T12:00:00", "2020-01-01T12:00:00Z"
TWO_DAYS = 'DataOneOf("2020-01-01"^^xsd:date "2020-01-02"^^xsd:date)'
THREE_DAYS = f'DataUnionOf({TWO_DAYS} DataOneOf("2020-01-03"^^xsd:date))'


@pytest.mark.parametrize(
    ("narrow", "wide", "is_included"),
    [
        (between("dateTime", NOON, NOON), f'DataOneOf("{NOON}"^^xsd:dateTime)', True),
        (
            between("dateTime", ZONED_NOON, ZONED_NOON),
            f'DataOneOf("{ZONED_NOON}"^^xsd:dateTime)',
            False,
        ),
        (between("dateTime", ZONED_NOON, "2020-01-02T12:00:00Z"), "xsd:dateTimeStamp", True),
        (between("dateTime", ZONED_NOON, "2020-01-03T12:00:00Z"), "xsd:dateTimeStamp", False),
        (between("date", "2020-01-01", "2020-01-02"), TWO_DAYS, True),
        # 2020-01-02Z is in between too.
        (between("date", "2020-01-01", "2020-01-03"), THREE_DAYS, False),
        ("xsd:dayTimeDuration", "xsd:duration", True),
        ("xsd:duration", "DataUnionOf(xsd:dayTimeDuration xsd:yearMonthDuration)", False),
    ],
)
def test_a_value_that_is_only_known_to_exist(db, narrow, wide, is_included):
    load(
        db,
        f"""ClassAssertion(DataSomeValuesFrom(:d {narrow}) :a)
        SubClassOf(DataSomeValuesFrom(:d {wide}) :Q)""",
    )
    assert certain(db, "q(?x) :- Q(?x)") == ({"a"} if is_included else set())
