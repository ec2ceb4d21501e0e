"""SQL values as terms: their spellings, their equality, and constants that stand for them."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from omqa.physical import lexical
from tests.mapping.helpers import EX, XSD, answers, column, export, load, map_, plan_of, value

ODD_SETTINGS = """
    SET LOCAL DateStyle = 'German, DMY'; SET LOCAL TimeZone = 'Asia/Kathmandu';
    SET LOCAL extra_float_digits = -5; SET LOCAL IntervalStyle = sql_standard;
    SET LOCAL bytea_output = escape"""

NATURAL = [
    ("smallint", "-7", "-7", "integer"),
    ("bigint", "9223372036854775807", "9223372036854775807", "integer"),
    ("numeric(8, 3)", "9.9", "9.9", "decimal"),
    ("numeric", "100.00", "100", "decimal"),
    ("real", "70.22", "7.022E1", "double"),
    ("float8", "0.30000000000000004", "3.0000000000000004E-1", "double"),
    ("float8", "-Infinity", "-INF", "double"),
    ("boolean", "t", "true", "boolean"),
    ("date", "2020-02-29", "2020-02-29", "date"),
    ("date", "0044-03-15 BC", "-0043-03-15", "date"),
    ("date", "infinity", "infinity", "date"),
    ("time", "08:30:00.250", "08:30:00.25", "time"),
    ("timetz", "08:30:00+02", "08:30:00+02:00", "time"),
    ("timestamp", "2020-01-02 03:04:05", "2020-01-02T03:04:05", "dateTime"),
    ("timestamptz", "2020-01-01 01:00:00.5+02", "2019-12-31T23:00:00.5Z", "dateTime"),
    ("interval", "1 day 2 hours", "P1DT2H", "duration"),
    ("bytea", "\\x00ff", "00FF", "hexBinary"),
    ("uuid", "A0EEBC99-9C0B-4EF8-BB6D-6BB9BD380A11", "a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11", ""),
    ("char(5)", "ab", "ab   ", ""),
    ("varchar(9)", "O'Neil", "O'Neil", ""),
    ('text COLLATE "POSIX"', "Åse", "Åse", ""),
    ("mood", "fine", "fine", ""),
    ("age", "41", "41", "integer"),
    ("pair", "(1,)", "(1,)", ""),
    ("date[]", "{2020-01-02}", "{2020-01-02}", ""),
    ("inet", "10.0.0.1", "10.0.0.1", ""),
    ("jsonb", "[1,2]", "[1, 2]", ""),
]


def test_natural_terms_whatever_the_settings(kb):
    kb.execute("CREATE TYPE mood AS ENUM ('fine'); CREATE DOMAIN age AS int")
    kb.execute("CREATE TYPE pair AS (a int, b int)")
    columns = ", ".join(f"c{n} {case[0]}" for n, case in enumerate(NATURAL))
    kb.execute(f"CREATE TABLE t (id int, {columns})")
    holes = ", ".join(["%s"] * len(NATURAL))
    kb.execute(f"INSERT INTO t VALUES (1, {holes})", [case[1] for case in NATURAL])
    kb.execute("INSERT INTO t VALUES (2)")
    kb.execute(ODD_SETTINGS)
    pairs = (f"ex:v{n} {{c{n}}} ; ex:i{n} ex:k/{{c{n}}}" for n in range(len(NATURAL)))
    map_(kb, f"ex:{{id}} {' ; '.join(pairs)} .", "TABLE t")
    expected = []
    for n, (_, _, text, datatype) in enumerate(NATURAL):
        literal = f'"{text}"' + f"^^<{XSD}{datatype}>" * bool(datatype)
        iri = f"<{EX}k/{lexical.iri_safe(text)}>"
        expected += [f"<{EX}1> <{EX}v{n}> {literal} .", f"<{EX}1> <{EX}i{n}> {iri} ."]
        assert column(kb, f"q(x) :- v{n}(x, {literal}), i{n}(x, {iri})") == [f"{EX}1"], literal
        assert column(kb, f"q(x) :- v{n}(x, 'what?')") == []
        assert column(kb, f"q(x) :- i{n}(x, <{EX}k/99999999999999999999999-%FF>)") == []
    assert export(kb) == sorted(expected)


@pytest.mark.parametrize(
    ("sql_type", "stored", "matches", "misses"),
    [
        ("numeric(6, 2)", "9.90", ["9.9", "9.900", "99e-1"], ["9", "'9.9'"]),
        ("numeric", "42.0", ["42", "42.0"], ["42.1"]),
        ("smallint", "42", ["42", "42.0", "+042"], ["42.5", "70000", "9" * 30, "'42'"]),
        ("real", "1.1", ["1.1", "11e-1"], ["1"]),
        ("char(5)", "ab", ["'ab'", "'ab   '"], ["'ab    '", "'a'"]),
        ("date", "2020-02-29", ['"2020-02-29"^^xsd:date'], ['"2021-02-29"^^xsd:date']),
        ("boolean", "t", ['"true"^^xsd:boolean', '"1"^^xsd:boolean'], ["1"]),
        ("timestamptz", "2020-01-01 12:00Z", ['"2020-01-01T14:00:00+02:00"^^xsd:dateTime'], []),
        ("text", "42", ["'42'"], ["42", "'42'@en", "<42>"]),
    ],
)
def test_a_constant_matches_a_column_by_value(kb, sql_type, stored, matches, misses):
    kb.execute(f"CREATE TABLE t (k text, v {sql_type}); INSERT INTO t VALUES ('row', '{stored}')")
    map_(kb, "p", "TABLE t")
    found = {each: column(kb, f"q(k) :- p(k, {each})") for each in matches + misses}
    assert found == {each: ["row"] * (each in matches) for each in found}


def test_bound_values_are_not_cached_for_each_other(kb):
    map_(kb, "p", "VALUES ('a', 1), ('b', 2), ('it''s\\', 3)")
    load(kb, "other(1). other(2).", "dlgp")
    assert [column(kb, "q(k) :- p(k, n)", bind={"n": n}) for n in (1, 2)] == [["a"], ["b"]]
    assert column(kb, "q(n) :- p(k, n)", bind={"k": "it's\\"}) == ["3"]


def test_bound_text_matches_only_what_prints_that_way(kb):
    map_(kb, "p", "VALUES ('whole', 7)")
    map_(kb, "p", "VALUES ('fraction', 7.5)")
    map_(kb, "p", "VALUES ('double', 7::float8)")
    found = answers(kb, "q(k, n) :- p(k, n)", bind={"n": {"text": "7"}}, terms="ntriples")
    assert found == [('"whole"', f'"7"^^<{XSD}integer>')]


def test_a_string_for_a_date_gets_a_hint(db, notices):
    map_(db, "born", "VALUES ('Ann', date '1990-01-02')")
    assert column(db, "q(x) :- born(x, '1990-01-02')") == []
    assert notices[-1][2] == 'Write "1990-01-02"^^xsd:date.'


@pytest.mark.parametrize(
    ("left", "right", "is_same"),
    [
        ("1.0::numeric", "1.00::numeric", True),
        ("0::float8", "'-0'::float8", True),
        ("0.1::real", "0.1::float8", True),
        ("1::int2", "1::int8", True),
        ("1", "1.0", False),
        ("'a'::char(2)", "'a'::char(3)", False),
        ("'a'::char(2)", "'a '::text", True),
        ("'a'::text COLLATE \"C\"", "'a'::text COLLATE \"POSIX\"", True),
        ("'a'::citext", "'A'::citext", False),
        ("interval '1 day'", "interval '24 hours'", False),
        ("timestamp '2020-01-01'", "timestamptz '2020-01-01Z'", False),
    ],
)
def test_values_join_exactly_when_they_are_one_term(kb, left, right, is_same):
    kb.execute("CREATE EXTENSION citext")
    kb.execute(f"CREATE TABLE l AS SELECT {left} AS v; CREATE TABLE r AS SELECT {right} AS v")
    for predicate, table in [("left", "l"), ("right", "r"), ("both", "l"), ("both", "r")]:
        map_(kb, predicate, f"TABLE {table}")
    assert len(answers(kb, "q(v) :- left(v), right(v)")) == is_same
    assert len(answers(kb, "q(v) :- both(v)")) == 2 - is_same


def test_a_case_blind_collation_does_not_merge_terms(kb):
    if not value(kb, "SELECT count(*) FROM pg_collation WHERE collprovider = 'i'"):
        pytest.skip("this PostgreSQL has no ICU")
    kb.execute("""
        CREATE COLLATION blind (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
        CREATE TABLE t (v text COLLATE blind); INSERT INTO t VALUES ('a b'), ('A b')""")
    map_(kb, "ex:{v} ex:p {v} .", "TABLE t")
    assert column(kb, "q(v) :- p(x, v), p(y, v)") == ["A b", "a b"]
    assert column(kb, "q(x) :- p(x, 'a b')") == [f"{EX}a%20b"]


@pytest.mark.parametrize("sql_type", ["char(6)", 'text COLLATE "C"', "uuid", "varchar(40)"])
def test_a_key_of_any_string_type_is_looked_up(kb, sql_type):
    kb.execute(f"CREATE TABLE t (k {sql_type} PRIMARY KEY, a int, b int)")
    kb.execute(
        f"INSERT INTO t SELECT md5(n::text)::{sql_type}, n, n FROM generate_series(1, 999) n"
    )
    kb.execute("ANALYZE t")
    map_(kb, "ex:{k} ex:a {a} ; ex:b {b} .", "TABLE t")
    iri = f"<{EX}{value(kb, 'SELECT k::text FROM t WHERE a = 5')}>"
    query = f"q(a, b) :- a({iri}, a), b({iri}, b)"
    assert answers(kb, query) == [("5", "5")]
    assert plan_of(kb, query).count("Scan") == plan_of(kb, query).count("t_pkey") == 1


def test_a_template_that_gives_one_iri_in_two_ways(kb):
    kb.execute("""CREATE TABLE t (a text, b text, v int, PRIMARY KEY (a, b));
        INSERT INTO t VALUES ('x-y', 'z', 1), ('x', 'y-z', 2)""")
    map_(kb, "ex:{a}-{b} a ex:Thing ; ex:v {v} .", "TABLE t")
    assert column(kb, "q(x) :- ex:Thing(x)") == [f"{EX}x-y-z"]
    assert column(kb, f"q(v) :- v(<{EX}x-y-z>, v)") == ["1", "2"]
    assert column(kb, "q(v) :- v(x, 1), v(x, v)") == ["1", "2"]


def test_stored_iris_are_taken_apart_exactly(kb):
    kb.execute("""CREATE TABLE t AS SELECT n, 'a/' || n AS s FROM generate_series(1, 500) n;
        ANALYZE t""")
    map_(kb, "ex:{n}/{s} ex:n {n} .", "TABLE t")
    near = ["1/a%2F1", "02/a%2F2", "3/a%2f3", "4/%61%2F4", "5/a/5", "6/%FF", "9" * 19 + "/a", "7/%"]
    load(
        kb, " ".join(f"chosen(<{EX}{each}>)." for each in near) + f'chosen("{EX}8/a%2F8").', "dlgp"
    )
    assert column(kb, "q(n) :- chosen(x), n(x, n)") == ["1"]


@settings(max_examples=25)
@given(
    texts=st.lists(st.text(st.characters(exclude_characters="\0", exclude_categories=["Cs"]))),
    numbers=st.lists(st.floats(allow_nan=False, allow_infinity=False)),
)
def test_sql_and_python_spell_alike(_database, texts, numbers):
    rows = _database.execute(
        "SELECT omqa_internal.iri_safe(t), omqa_internal.percent_decode(omqa_internal.iri_safe(t)) "
        "FROM json_array_elements_text(%s) t",
        [json.dumps(texts)],
    )
    assert rows.fetchall() == [(lexical.iri_safe(text), text) for text in texts]
    query = "SELECT omqa_internal.double_text(n) FROM unnest(%s::float8[]) n"
    for number, (text,) in zip(numbers, _database.execute(query, [numbers]), strict=True):
        assert float(text) == number
        assert lexical.read_double(repr(number)).canonical == text
