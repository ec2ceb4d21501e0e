"""The SQL over mapped tables has no more in it than it needs."""

import pytest
import sqlglot
from sqlglot import exp

from tests.mapping.helpers import EX, answers, column, load, map_, plan_of, sql_of


def tables(db, query):
    tree = sqlglot.parse_one(sql_of(db, query), dialect="postgres")
    return sorted(table.name for table in tree.find_all(exp.Table))


def test_the_papers_example_has_two_branches(kb):
    kb.execute("""
        CREATE TABLE Professor (name text, department text);
        CREATE TABLE Student (name text, major text, tutor text);
        INSERT INTO Professor VALUES ('Ines', 'Maths'), ('Otto', 'Law'), (NULL, 'Vacant');
        INSERT INTO Student VALUES ('Sam', 'Law', 'Otto'), ('Kim', 'Art', 'Vera'),
          ('Lou', 'Art', NULL), (NULL, 'Art', 'Nobody')""")
    load(
        kb,
        "teaches(X, Y) :- <Professor>(X). <Teacher>(X) :- teaches(X, Y)."
        "<Professor>(Y) :- hasTutor(X, Y).",
        "dlgp",
    )
    map_(kb, "Professor", "SELECT Name FROM Professor")
    map_(kb, "hasTutor", "SELECT Name, Tutor FROM Student")
    query = "q(x) :- Teacher(x)"
    assert column(kb, query) == ["Ines", "Otto", "Vera"]
    (union,) = sqlglot.parse_one(sql_of(kb, query), dialect="postgres").find_all(exp.Union)
    branches = [
        (each.find(exp.Table).name, [c.unalias().name for c in each.selects])
        for each in (union.left, union.right)
    ]
    assert sorted(branches) == [("professor", ["name"]), ("student", ["tutor"])]
    assert union.args["distinct"]


@pytest.fixture
def staff(kb):
    kb.execute("""
        CREATE TABLE dept (id int PRIMARY KEY, title text NOT NULL);
        CREATE TABLE staff (id int PRIMARY KEY, name text, rank int, dept int);
        CREATE INDEX staff_name ON staff (name);
        INSERT INTO dept SELECT n, 'd' || n FROM generate_series(1, 20) n;
        INSERT INTO staff SELECT n, 'n' || n, n % 5, 1 + n % 20 FROM generate_series(1, 3000) n;
        ANALYZE staff, dept""")
    load(kb, "ex:Senior rdfs:subClassOf ex:Person . ex:Guest rdfs:subClassOf ex:Person .", "turtle")
    map_(kb, "ex:p/{id} a ex:Person ; ex:name {name} .", "SELECT id, name FROM staff")
    map_(kb, "ex:p/{id} ex:rank {rank} ; ex:in ex:d/{dept} .", "SELECT * FROM staff")
    map_(kb, "ex:p/{n} a ex:Senior .", "SELECT id AS n FROM staff WHERE rank > 2")
    map_(kb, "ex:d/{id} a ex:Dept ; ex:name {title} .", "TABLE dept")
    return kb


def test_self_joins_on_a_key_are_merged(staff):
    query = "q(x, n, r) :- Senior(x), name(x, n), rank(x, r), in(x, d)"
    assert tables(staff, query) == ["staff"]
    assert "DISTINCT" not in sql_of(staff, query)
    assert len(answers(staff, query)) == 1200


def test_without_the_key_they_are_not(staff):
    query = "q(r) :- name(x, 'n7'), rank(x, r)"
    assert tables(staff, query) == ["staff"]
    staff.execute(
        "ALTER TABLE staff DROP CONSTRAINT staff_pkey; INSERT INTO staff VALUES (7, NULL, 9)"
    )
    assert tables(staff, query) == ["staff", "staff"]
    assert column(staff, query) == ["2", "9"]


@pytest.mark.parametrize(
    "key",
    [
        "ALTER TABLE t ADD UNIQUE (id) DEFERRABLE INITIALLY DEFERRED",
        "CREATE UNIQUE INDEX ON t (id) WHERE a > 5",
        "CREATE UNIQUE INDEX ON t (id, coalesce(a, 0))",
        "CREATE UNIQUE INDEX ON t (id); CREATE TABLE child () INHERITS (t)",
        "CREATE UNIQUE INDEX key ON t (id)",
    ],
)
def test_what_only_looks_like_a_key(kb, key):
    kb.execute(f"CREATE TABLE t (id int, a int, b int); {key}")
    map_(kb, "ex:{id} ex:a {a} ; ex:b {b} .", "TABLE t")
    kb.execute("INSERT INTO t VALUES (1, 2, NULL)")
    assert answers(kb, "q(a, b) :- a(x, a), b(x, b)") == []
    kb.execute("DROP INDEX IF EXISTS key")
    kb.execute(f"INSERT INTO {'child' if 'child' in key else 't'} VALUES (1, NULL, 3)")
    assert answers(kb, "q(a, b) :- a(x, a), b(x, b)") == [("2", "3")]


def test_contained_and_unmapped_branches_go(staff):
    assert tables(staff, "q(x) :- Person(x)") == ["staff"]
    assert "rank" not in sql_of(staff, "q(x) :- Person(x)")


def test_joins_are_on_keys_and_only_between_templates_that_can_meet(staff):
    query = "q(n, t) :- name(x, n), in(x, d), name(d, t)"
    assert tables(staff, query) == ["dept", "staff"]
    assert "||" not in sql_of(staff, query)
    assert ("n21", "d2") in answers(staff, query)
    assert not {"dept", "staff"} & set(tables(staff, "q(x) :- Dept(x), Person(x)"))


def test_constants_reach_the_indexes(staff):
    by_iri = f"q(n) :- name(<{EX}p/17>, n)"
    assert column(staff, by_iri) == ["n17"]
    assert "staff_pkey" in plan_of(staff, by_iri)
    assert tables(staff, by_iri) == ["staff"]
    assert "staff_name" in plan_of(staff, "q(x) :- name(x, 'n17'), Person(x)")
    listed = f"SELECT ?n {{ VALUES ?x {{ <{EX}p/1> <{EX}p/2> <{EX}q> }} ?x ex:name ?n }}"
    assert column(staff, listed) == ["n1", "n2"]


def test_a_few_stored_facts_look_up_a_large_table(staff):
    load(staff, f"<{EX}p/17> a ex:Winner . <{EX}p/018> a ex:Winner . ex:x a ex:Winner .", "turtle")
    staff.execute("ANALYZE")
    query = "q(n) :- Winner(x), name(x, n)"
    assert column(staff, query) == ["n17"]
    assert "staff_pkey" in plan_of(staff, query)


def test_a_join_in_the_source_is_seen_into(staff):
    source = """SELECT s.id, d.title FROM (SELECT * FROM staff WHERE rank IS NOT NULL) s
                JOIN dept d ON d.id = s.dept WHERE title LIKE 'd1%' AND rank IN (1, 2);"""
    map_(staff, "ex:p/{id} ex:unit {title} .", source)
    query = "q(n, t) :- unit(x, t), name(x, n)"
    assert tables(staff, query) == ["dept", "staff"]
    expected = staff.execute("""SELECT name, title FROM staff JOIN dept d ON d.id = dept
        WHERE title LIKE 'd1%' AND rank IN (1, 2)""")
    assert answers(staff, query) == sorted(expected)


def test_selections_of_one_table_share_a_scan(staff):
    map_(staff, "ex:p/{id} a ex:Odd .", "SELECT id FROM staff WHERE rank = 1")
    map_(staff, "ex:p/{id} a ex:Odd .", "SELECT id FROM staff WHERE rank = 3 AND id < 10")
    assert tables(staff, "q(x, n) :- Odd(x), name(x, n)") == ["staff"]
    assert len(answers(staff, "q(x, n) :- Odd(x), name(x, n)")) == 602


def test_many_templates_do_not_multiply(kb):
    kb.execute("CREATE TABLE edge (a int, b int); INSERT INTO edge VALUES (1, 1), (1, 2)")
    kinds = "uvwxyz"
    map_(
        kb, " ".join(f"ex:{s}{{a}} ex:to ex:{o}{{b}} ." for s in kinds for o in kinds), "TABLE edge"
    )
    query = "q(a, g) :- to(a, b), to(b, c), to(c, d), to(d, e), to(e, f), to(f, g)"
    assert len(tables(kb, query)) < 500  # Multiplied out, there would be 6^7 joins.
    expected = [(f"{EX}{s}1", f"{EX}{o}{n}") for s in kinds for o in kinds for n in (1, 2)]
    assert answers(kb, query) == expected
