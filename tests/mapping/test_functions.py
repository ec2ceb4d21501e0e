"""omqa_map, omqa_unmap, omqa_map_schema, omqa_export and documents, as users call them."""

import psycopg
import pytest

from tests.mapping.helpers import EX, XSD, answers, column, export, load, map_, sql_of, value

TYPE = "<http://www.w3.org/1999/02/22-rdf-syntax-ns#type>"


@pytest.fixture
def people(kb):
    kb.execute("""
        CREATE TABLE person (id int PRIMARY KEY, name text, kind text, boss int);
        INSERT INTO person VALUES (1, 'Ann', 'Chief', NULL), (2, 'Bo', 'Clerk', 1),
          (3, 'Cy; --', 'Clerk', 2)""")
    return kb


@pytest.mark.parametrize(
    "source",
    [
        "SELECT name FROM person ORDER BY id DESC LIMIT 2 -- the last two",
        "WITH RECURSIVE u AS (SELECT 1 AS id, '' AS name UNION SELECT p.id, p.name FROM person p "
        "JOIN u ON p.boss = u.id) SELECT name FROM u WHERE name <> '';",
        "SELECT DISTINCT ON (kind) name FROM person ORDER BY kind, id DESC",
        "SELECT DISTINCT kind FROM person",
        "SELECT to_char(id, 'FM000') || date_trunc('year', date '2020-03-04')::date FROM person",
        "SELECT log(2, id)::int + id / 2 + id * 2 % 3 FROM person",
        "SELECT a.name FROM person a LEFT JOIN person b ON b.boss = a.id WHERE b.id IS NULL",
        "SELECT name FROM person WHERE name !~~* 'a%' AND id <> ALL ('{3}') OR boss IS NULL",
        "SELECT name || E'\\\\ \\n  $1 :x ?' FROM ONLY person WHERE id BETWEEN SYMMETRIC 2 AND 1",
        "SELECT regexp_split_to_table(name, '') FROM person",
        "SELECT row_to_json(person) ->> 'name' FROM person",
        "SELECT rank() OVER (ORDER BY kind) FROM person",
        "SELECT name FROM person EXCEPT SELECT 'Bo'",
        "SELECT (ARRAY[name, kind])[2] FROM person TABLESAMPLE bernoulli (100)",
        "SELECT greatest(boss, 1) - -id FROM person WHERE (id, kind) > (1, 'Z') IS NOT FALSE",
        "SELECT relname FROM pg_class WHERE oid = 'person'::regclass",
        "VALUES (1), (NULL)",
    ],
)
def test_a_source_means_what_postgresql_says(people, source):
    expected = sorted({str(v) for (v,) in people.execute(source) if v is not None})
    map_(people, "p", source)
    assert column(people, "q(x) :- p(x)") == expected != []


def test_names_are_resolved_when_mapping(kb):
    kb.execute("""
        CREATE SCHEMA "Odd ""One"; CREATE SCHEMA other;
        CREATE TABLE "Odd ""One"."My Table" ("Key {" int, "select" text, "größe" int);
        CREATE TABLE other."My Table" AS SELECT 9 AS "Key {", 'wrong' AS "select", 9 AS "größe";
        CREATE FUNCTION "Odd ""One".shout(text) RETURNS text RETURN upper($1);
        INSERT INTO "Odd ""One"."My Table" VALUES (1, 'right', 2);
        SET LOCAL search_path = "Odd ""One", public; SET LOCAL DateStyle = 'SQL, DMY'""")
    source = (
        """SELECT "Key {" AS "Key", shout("select"), größe, date '02/03/2020' FROM "My Table" """
    )
    map_(kb, 'ex:{Key} ex:p {shout}, {"größe"}, {DATE} .', source)
    kb.execute("SET LOCAL search_path = other, public; SET LOCAL DateStyle = 'SQL, MDY'")
    assert column(kb, f"q(v) :- p(<{EX}1>, v)") == ["2", "2020-03-02", "RIGHT"]


def test_a_predicate_has_any_arity_and_columns_may_share_a_name(people):
    map_(
        people,
        "ex:under",
        "SELECT a.name, b.name, b.id FROM person a JOIN person b ON a.boss = b.id;",
    )
    assert answers(people, "q(a, b) :- under(a, b, 1)") == [("Bo", "Ann")]


def test_a_bare_name_is_the_ontologys(people):
    load(people, "ex:Person rdfs:subClassOf ex:Agent . ex:eve a ex:Person .", "turtle")
    map_(people, "Person", "SELECT name FROM person WHERE id = 1")
    map_(people, "ex:p/{id} a Person", "SELECT id FROM person WHERE id = 2")
    assert column(people, "q(x) :- Agent(x)") == ["Ann", f"{EX}eve", f"{EX}p/2"]


@pytest.mark.parametrize(
    ("target", "source", "sqlstate", "words"),
    [
        ("p", "SELECT 1; DROP TABLE person", "42601", "one SELECT"),
        ("p", "DELETE FROM person RETURNING id", "42601", "one SELECT"),
        ("p", "CREATE TABLE made ()", "42601", "one SELECT"),
        ("p", "WITH d AS (DELETE FROM person RETURNING id) TABLE d", "0A000", "data-modifying"),
        ("p", "SELECT 1) s, (SELECT 2", "42601", "syntax error"),
        ("p", "SELECT nam FROM person", "42703", "nam"),
        ("p", "TABLE nowhere", "42P01", "nowhere"),
        ("p", "TABLE scratch", "22023", "temporary"),
        ("p", "SELECT FROM person", "22023", "no columns"),
        ("p", "SELECT 1 FROM cased a JOIN cased b USING (v)", "0A000", "search path"),
        ("p", None, "22023", "source must not be NULL"),
        ("no:p", "SELECT 1", "42704", 'prefix "no:"'),
        ("ex:{di} a ex:A .", "TABLE person", "42704", "no column di"),
        ("ex:{id} a ex:A .", "SELECT id, id FROM person", "42702", "several columns"),
        ("ex:{id} a ex:A ;\n ex:p", "TABLE person", "42601", "line 2, column 6"),
        ("ex:{id a ex:A .", "TABLE person", "42601", "line 1"),
        ("ex:{id} ex:p {name}@{kind} .", "TABLE person", "0A000", "language"),
    ],
)
def test_errors(people, target, source, sqlstate, words):
    people.execute("CREATE TEMP TABLE scratch (n int)")
    people.execute("CREATE EXTENSION citext; CREATE TABLE cased (v citext)")
    with pytest.raises(psycopg.Error) as error, people.transaction():
        map_(people, target, source)
    assert (error.value.sqlstate, words in error.value.diag.message_primary) == (sqlstate, True)
    assert value(people, "SELECT count(*) FROM person") == 3


def test_names_of_mappings(people):
    first, second = "SELECT name FROM person WHERE id = 1", "SELECT name FROM person WHERE id = 2"
    assert [map_(people, "p", each) for each in (first, second, first)] == ["p", "p_2", "p"]
    assert map_(people, "p", "SELECT 'Di'", name="p_2") == "p_2"
    assert column(people, "q(x) :- p(x)") == ["Ann", "Di"]
    listed = people.execute("SELECT kb, name, target, source, counted FROM omqa_mappings")
    assert listed.fetchall() == [
        ("default", "p", "{name} a <p> .", first, True),
        ("default", "p_2", "{?column?} a <p> .", "SELECT 'Di'", False),
    ]
    people.execute("SELECT omqa_unmap('p')")
    assert column(people, "q(x) :- p(x)") == ["Di"]
    with pytest.raises(psycopg.errors.UndefinedObject, match='no mapping "p"'):
        people.execute("SELECT omqa_unmap('p')")


OBDA = """[PrefixDeclaration]
:\t\thttp://example.org/

[MappingDeclaration] @collection [[
mappingId\tstaff
target\t\t:p/{id} a :{kind} ; :name {name}@en , "No. {id}"^^xsd:token ;
\t\t\t:boss <http://example.org/p/{boss}> ; :desk _:d{id} .
source\t\tSELECT *
\t\t\tFROM person WHERE id = %d
]]"""


def test_an_obda_document_is_kept_under_its_name(people):
    assert load(people, OBDA % 1, name="doc")["mappings"] == 1
    load(people, OBDA % 2, name="doc")
    subject = f"<{EX}p/2>"
    lines = export(people)
    assert [line for line in lines if "desk" not in line] == [
        f"{subject} <{EX}boss> <{EX}p/1> .",
        f'{subject} <{EX}name> "Bo"@en .',
        f'{subject} <{EX}name> "No. 2"^^<{XSD}token> .',
        f"{subject} {TYPE} <{EX}Clerk> .",
    ]
    load(people, OBDA % 2)
    load(people, OBDA % 3)
    assert len(answers(people, "SELECT ?d { ?x :desk ?d }")) == 3
    assert answers(people, "q(d) :- desk(x, d)") == []
    people.execute("SELECT omqa_unmap('doc')")
    assert value(people, "SELECT array_agg(name) FROM omqa_mappings") == ["staff_2", "staff_3"]


def test_a_failed_document_names_the_mapping_and_changes_nothing(db):
    db.execute("CREATE TABLE person AS SELECT 1 AS id, 'a' AS name, 'K' AS kind, 1 AS boss")
    load(db, OBDA % 1, name="doc")
    before = export(db)
    with pytest.raises(psycopg.errors.UndefinedTable, match='mapping "staff": relation "nobody"'):
        load(db, (OBDA % 1).replace("person", "nobody"), name="doc")
    assert export(db) == before != []


def test_rows_may_name_classes_and_properties(people):
    load(people, "ex:Chief rdfs:subClassOf ex:Boss . ex:Head rdfs:subClassOf ex:Boss .", "turtle")
    map_(people, "ex:p/{id} a ex:{kind} ; ex:as{kind} {name} .", "TABLE person")
    assert column(people, "q(n) :- Clerk(x), asClerk(x, n)") == ["Bo", "Cy; --"]
    people.execute("INSERT INTO person VALUES (4, 'Di', 'Head'), (5, 'Ed', 'New')")
    assert column(people, "q(x) :- Boss(x)") == [f"{EX}p/1", f"{EX}p/4"]
    assert column(people, "SELECT ?x { ?x a ex:New }") == [f"{EX}p/5"]
    assert f"{EX}New" in column(people, f"SELECT ?c {{ <{EX}p/5> a ?c }}")
    assert f"{EX}p/5" in column(people, "SELECT ?x { ?x a owl:Thing }")
    assert {f"{EX}Head", f"{EX}Boss"} <= set(column(people, f"SELECT ?c {{ <{EX}p/4> a ?c }}"))


def test_recursion_over_stored_and_mapped_links(people):
    load(people, "ex:over a owl:TransitiveProperty .", "turtle")
    map_(people, "ex:p/{boss} ex:over ex:p/{id} .", "TABLE person")
    query = f"q(x) :- over(<{EX}p/1>, x)"
    assert column(people, query) == [f"{EX}p/2", f"{EX}p/3"]
    assert sql_of(people, query).count("||") == 1
    load(people, f"<{EX}p/3> ex:over ex:robot .", "turtle")
    assert column(people, query) == [f"{EX}p/2", f"{EX}p/3", f"{EX}robot"]


def test_the_direct_mapping(kb):
    kb.execute("""
        CREATE SCHEMA shop; SET LOCAL search_path = shop, public;
        CREATE TABLE "Town" ("Land" text, "Name" text, code int UNIQUE,
          PRIMARY KEY ("Name", "Land"));
        CREATE TABLE visit (land text, town text, code int REFERENCES "Town" (code),
          FOREIGN KEY (land, town) REFERENCES "Town" ("Land", "Name"));
        CREATE VIEW "big towns" AS SELECT code FROM "Town";
        INSERT INTO "Town" VALUES ('FR', 'Le Mans', 72);
        INSERT INTO visit VALUES ('FR', 'Le Mans', 72), (NULL, NULL, NULL), (NULL, NULL, NULL)""")
    assert value(kb, "SELECT omqa_map_schema('shop', %s)", EX)["mappings"] == 3
    town = f"<{EX}Town/Name=Le%20Mans;Land=FR>"
    number = f'"72"^^<{XSD}integer>'
    lines = export(kb)
    assert sorted("_ " + e.split(" ", 1)[1] if e[0] == "_" else e for e in lines) == sorted(
        [
            f"{town} {TYPE} <{EX}Town> .",
            f'{town} <{EX}Town#Land> "FR" .',
            f'{town} <{EX}Town#Name> "Le Mans" .',
            f"{town} <{EX}Town#code> {number} .",
            *[f"_ {TYPE} <{EX}visit> ."] * 3,
            f'_ <{EX}visit#land> "FR" .',
            f'_ <{EX}visit#town> "Le Mans" .',
            f"_ <{EX}visit#code> {number} .",
            f"_ <{EX}visit#ref-land;town> {town} .",
            f"_ <{EX}visit#ref-code> {town} .",
            f"_ {TYPE} <{EX}big%20towns> .",
            f"_ <{EX}big%20towns#code> {number} .",
        ]
    )
    query = f"q(t, n) :- town(v, t), ref-code(v, w), Name(w, n), <{EX}visit>(v)"
    assert answers(kb, query) == [("Le Mans", "Le Mans")]
    assert sql_of(kb, query).count('"shop".') == 2
    kb.execute("SELECT omqa_unmap('shop')")
    assert export(kb) == []


def test_export_says_what_it_leaves_out(db, notices):
    load(db, f'<{EX}p>(<{EX}a>, "line\\nbreak"). <{EX}A>(<{EX}a>). wide(a, b, c).', "dlgp")
    assert export(db) == [f'<{EX}a> <{EX}p> "line\\nbreak" .', f"<{EX}a> {TYPE} <{EX}A> ."]
    assert notices[-1][0] == "WARNING"
    assert "wide" in notices[-1][1]
