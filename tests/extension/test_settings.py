"""No result depends on a setting of the session or on the encoding, and no value is cut short."""

import psycopg
import pytest

from tests.mapping.helpers import answers, load, map_, value

SETTINGS = """SET extra_float_digits = -3; SET standard_conforming_strings = off;
    SET escape_string_warning = off; SET DateStyle = German; SET IntervalStyle = sql_standard;
    SET TimeZone = 'Asia/Kathmandu'; SET bytea_output = escape; SET quote_all_identifiers = on"""
FLOATS = (
    "SELECT (0.1e0 + 0.2e0 AS ?x) (1.0000000000000002e0 > 1e0 AS ?y)"
    " (1.7976931348623157e308 * 0.5e0 AS ?z) {}"
)
STRINGS = r"""SELECT ?v (REPLACE(STR(?v), "\\W", "\\$") AS ?r) (ENCODE_FOR_URI(STR(?v)) AS ?e)
    { ?s ?p ?v FILTER(!REGEX(STR(?v), "^\\d$")) }"""
CALLS = [
    *((f"SELECT {f}(%s)", q) for f in ("omqa_answer", "omqa_sparql") for q in (FLOATS, STRINGS)),
    ("SELECT omqa_construct(%s)", "CONSTRUCT WHERE { ?s ?p ?v }"),
    ("SELECT omqa_export(%s)", "default"),
    ("SELECT omqa_why(%s, ARRAY['3.0000000000000004E-1'])", "q(v) :- f(s, v)"),
    ("SELECT omqa_bounds(%s)", "q(s, v) :- f(s, v)"),
    ("SELECT * FROM omqa_select(%s) t (a text, b varchar(99))", "q(s, v) :- says(s, v)"),
]


def test_results_do_not_depend_on_settings(server, create_database):
    def results(settings):
        with server.connect(create_database()) as db:
            db.execute(r"""CREATE TABLE t AS SELECT 'a\b c' AS s, 0.1::float8 + 0.2 AS f,
                now() - now() + '1 day 2:00' AS i, timestamptz '2020-01-02 3:04Z' AS d,
                bytea '\x00ff' AS b""")
            db.execute(settings)
            load(db, r"""<x:a> <x:says> "back\\slash 'n' \"quote\"" .""", "turtle")
            target = "<x:{s}> <x:f> {f} ; <x:says> {s} , {i} , {d} , {b} ."
            map_(db, target, r"SELECT * FROM t WHERE s LIKE E'a\\\\%'")
            found = [sorted(db.execute(call, [argument]), key=repr) for call, argument in CALLS]
            db.execute("RESET ALL")
            return found, answers(db, "q(s, v) :- says(s, v)")

    expected = results("SELECT")
    assert expected[0][0] == [(["0.30000000000000004", "true", "8.988465674311579E307"],)]
    assert all(expected[0])
    assert results(SETTINGS) == expected


@pytest.mark.parametrize(
    ("encoding", "word"),
    [("WIN1252", "Škoda €"), ("EUC_JP", "東京/都"), ("KOI8R", "мир ё"), ("SQL_ASCII", "Škoda 東")],
)
def test_mappings_and_views_are_the_same_in_every_encoding(server, encoding, word):
    with server.connect() as admin:
        admin.execute(f"""CREATE DATABASE "{encoding}"
            TEMPLATE template0 ENCODING '{encoding}' LOCALE 'C'""")
    iri = "http://e/" + word.replace(" ", "%20").replace("/", "%2F")
    with server.connect(encoding, client_encoding="UTF8") as db:
        db.execute("CREATE EXTENSION omqa CASCADE; CREATE TABLE t (k text PRIMARY KEY)")
        db.execute("INSERT INTO t VALUES (%s)", [word])
        map_(db, "<http://e/{k}> a <http://e/T> .", "TABLE t")
        load(db, f"<{iri}> a <http://e/S> . <http://e/%E4%B8%AD%C2%80> a <http://e/S> .", "turtle")
        assert answers(db, "q(x) :- T(x)") == answers(db, "q(x) :- T(x), S(x)") == [(iri,)]
        assert answers(db, f"q() :- T(<{iri}>)") == [()]

        db.execute(f'CREATE TABLE "{word}" (id int, "{word}" text)')
        source = f"""SELECT id FROM "{word}" WHERE "{word}" = '{word}' -- {word}"""
        map_(db, "<http://e/{id}> a <http://e/U> .", source, name="late")
        assert value(db, "SELECT empty FROM omqa_mappings WHERE name = 'late'")
        db.execute(f"""INSERT INTO "{word}" VALUES (1, '{word}'), (2, 'other')""")
        assert answers(db, "q(x) :- U(x)") == [("http://e/1",)]
        assert value(db, "SELECT count(*) FROM omqa_why('q(x) :- T(x)', ARRAY[%s])", iri) > 0
        query = f'SELECT ?m {{ BIND(REGEX("a {word}", "{word}$") AS ?m) }}'
        db.execute("SELECT omqa_create_view(%s, %s)", [f'"v {word}"', query])
        assert value(db, f'TABLE "v {word}"') == "true"


@pytest.mark.parametrize(
    ("type_", "fits", "too_long"),
    [
        ("varchar(3)", "Wil", "Wilma"),
        ("char(3)", "Wil", "Wilma"),
        ("character", "W", "Wi"),
        ("code", "Wil", "Wilma"),
        ("inner_code", "Wil", "Wilma"),
        ("varchar(3)[]", "{Wil}", "{Wilma}"),
        ("codes", "{Wil}", "{Wilma}"),
        ("varbit(3)", "101", "1010"),
        ("name", "n" * 63, "n" * 64),
        ("name[]", "{n}", "{" + "n" * 64 + "}"),
        ('"char"', "W", "Wi"),
    ],
)
def test_no_value_is_cut_to_fit_a_column(db, type_, fits, too_long):
    db.execute("""CREATE DOMAIN code AS varchar(3); CREATE DOMAIN inner_code AS code;
        CREATE DOMAIN codes AS varchar(3)[]""")
    query = "q(?y) :- says(?x, ?y)"
    load(db, f'says(a, "{fits}").')
    db.execute(
        "SELECT omqa_create_view('v', %s, types => jsonb_build_object('y', %s::text))",
        [query, type_],
    )
    ways = ["v", f"omqa_select('{query}') t (y {type_})"]
    assert [value(db, f"SELECT y::text FROM {way}") for way in ways] == [fits, fits]
    load(db, f'says(b, "{too_long}").')
    for way in ways:
        with pytest.raises(psycopg.errors.StringDataRightTruncation):
            db.execute(f"SELECT y FROM {way}")


def test_no_body_of_a_function_depends_on_standard_conforming_strings(db):
    """A string body is read under the caller's settings, unless the function fixes them."""
    at_risk = r"""
        SELECT array_agg(proname::text) FROM pg_proc
        WHERE (proname ^@ 'omqa_' OR pronamespace = 'omqa_internal'::regnamespace)
          AND NOT coalesce('standard_conforming_strings=on' = ANY (proconfig), false)
          AND EXISTS (
            SELECT FROM regexp_matches(prosrc, $$--[^\n]*|(E?)((?:'[^']*')+)$$, 'g') string
            WHERE string[1] = '' AND strpos(string[2], '\') > 0)"""
    assert value(db, at_risk) is None


def test_strings_sort_by_code_point_where_the_bytes_do_not(server):
    with server.connect() as admin:
        admin.execute("CREATE DATABASE sorting TEMPLATE template0 ENCODING 'WIN1252' LOCALE 'C'")
    with server.connect("sorting", client_encoding="UTF8") as db:
        db.execute("CREATE EXTENSION omqa CASCADE")
        load(db, '<a> <p> "€", "Š", "é", "z" ; <q> "Š", "é", 1 .', "turtle")

        def ordered(query):
            return [row[0] for (row,) in db.execute("SELECT omqa_answer(%s)", [query])]

        assert ordered("SELECT ?v { ?s <p> ?v } ORDER BY ?v") == ["z", "é", "Š", "€"]
        assert ordered("SELECT ?v { ?s <q> ?v } ORDER BY ?v") == ["1", "é", "Š"]
        assert ordered('SELECT ?v { ?s <p> ?v FILTER(?v > "é") } ORDER BY ?v') == ["Š", "€"]
        assert ordered("SELECT (MAX(?v) AS ?last) { ?s <p> ?v }") == ["€"]
