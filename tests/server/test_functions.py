import json
from decimal import Decimal

import psycopg
import pytest
from psycopg import errors

PAPER = """
    ww(Y, X) :- ww(X, Y).    ww(X, Y) :- sup(X, Y).    sup(Y, X) :- phd(X).
    researcher(f). researcher(h). sup(f, w). sup(h, w). phd(w). ww(f, h).
    researcher(u). ww(u, c). phd(c).
"""
QUERY = "q(?x) :- researcher(h), ww(h, ?x), sup(?y, ?x)"
PEOPLE = r"""
    @prefix : <http://example.org/> .
    @prefix xsd: <http://www.w3.org/2001/XMLSchema#> .
    :ann :name "Ann \"A\" O'Neil\\\n" ; :age 41 ; :motto "carpe diem"@la ; :knows [ :name "X" ] .
    :bob :name "Bob" ; :age 7 ; :knows :ann .
"""
FORMS = ["auto", "ucq", "uscq", "jucq", "datalog"]


def test_running_example(load, answers):
    load(PAPER)
    for form in FORMS:
        for prune in ["summary", "omega", "database", "none"]:
            assert answers(QUERY, form=form, prune=prune) == ["w"]
    assert answers("q(x) :- sup(y, x)") == ["c", "w"]


def test_database_pruning_removes_what_the_summary_cannot(load, call):
    load(PAPER)
    assert len(call("omqa_rewrite", QUERY, form="ucq", prune="omega")) == 3
    assert call("omqa_rewrite", QUERY, form="ucq", prune="database") == [
        "q(?x) :- researcher(h), sup(h, ?x)."
    ]


def test_omega_on_the_papers_own_summary(db, load, call, answers):
    load(PAPER)
    db.execute("SELECT omqa_summarize(method => 'concepts')")
    assert len(call("omqa_rewrite", QUERY, form="ucq", prune="omega")) == 3
    assert answers(QUERY, form="ucq", prune="omega") == ["w"]


def test_datalog_form_names_each_union(load, call):
    load(PAPER)
    assert call(
        "omqa_rewrite", "q(x) :- sup(y, x), researcher(x)", form="datalog", prune="none"
    ) == [
        "q(?x) :- u1'(?x), researcher(?x).",
        "u1'(?_p0) :- sup(?_p1, ?_p0).",
        "u1'(?_p0) :- phd(?_p0).",
    ]


def test_boolean_queries(load, call):
    load(PAPER)
    assert call("omqa_answer", "q() :- sup(?y, c)") == [[]]
    assert call("omqa_answer", "q() :- sup(?y, f)") == []
    assert call("omqa_ask", "q() :- sup(?y, c)") == [True]
    assert call("omqa_ask", "q(?y) :- sup(?y, c)") == [False]


def test_existential_option(load, answers):
    load(PAPER)
    for form in FORMS:
        assert answers("q(x) :- sup(y, x)", existential=False, form=form) == ["w"]


def test_limit(load, answers):
    load(PAPER)
    assert len(answers("q(x) :- researcher(x)", limit=2)) == 2
    assert answers("q(x) :- researcher(x)", limit=0) == []
    assert answers("q(x) :- ww(x, y)", limit=9) == ["c", "f", "h", "u", "w"]
    load("above(X, Y) :- ww(X, Y).  above(X, Z) :- above(X, Y), above(Y, Z).")
    assert answers("q(?y) :- above(u, ?y)", limit=9) == ["c", "u"]


def test_a_constant_that_only_a_rule_or_the_head_has(load, answers):
    load("livesIn(X, paris) :- parisian(X).  parisian(ann).")
    assert answers("q(x, y) :- livesIn(x, y)") == ["ann paris"]
    assert answers('q(?x, "it\'s") :- livesIn(?x, paris)') == ["ann it's"]


def test_terms_as_ntriples(load, answers):
    load(PEOPLE, "turtle")
    union = (
        "q(v) :- name(:ann, v). q(v) :- age(:ann, v). q(v) :- motto(:ann, v). q(v) :- knows(x, v)."
    )
    assert answers(union) == ["41", 'Ann "A" O\'Neil\\\n', "carpe diem", "http://example.org/ann"]
    assert answers(union, terms="ntriples") == [
        '"41"^^<http://www.w3.org/2001/XMLSchema#integer>',
        '"Ann \\"A\\" O\'Neil\\\\\\n"',
        '"carpe diem"@la',
        "<http://example.org/ann>",
    ]


def test_rules_match_blank_nodes_but_never_return_them(load, answers):
    load(PEOPLE, "turtle")
    for prune in ["summary", "none"]:
        assert answers("q(n) :- knows(:ann, x), name(x, n)", prune=prune) == ["X"]
        assert answers("q(x) :- knows(:ann, x)", prune=prune) == []


def test_text_stays_text_without_standard_strings(db, load, answers):
    load(PEOPLE, "turtle")
    db.execute("SET standard_conforming_strings = off")
    assert answers("q(?n, ?v) :- age(:bob, ?n), ?v = ?v2, name(:bob, ?v2)") == ["7 Bob"]
    assert answers("q(?n, '\\\\\\'; --') :- age(:bob, ?n)") == ["7 \\'; --"]


def test_datatypes_are_classes_of_literals_by_value(load, answers):
    load(PEOPLE + ':cy :age "12.0"^^xsd:decimal . :di :age -3 . :ed :age "old" .', "turtle")
    assert answers("q(a) :- age(x, a), xsd:nonNegativeInteger(a)") == ["12.0", "41", "7"]
    assert answers("q(a) :- age(x, a), xsd:string(a)") == ["old"]


def test_select_gives_typed_columns(db, load):
    load(PEOPLE, "turtle")
    rows = db.execute("""SELECT * FROM omqa_select('q(x, a, a) :- age(x, a)')
        AS t(who text, age int, exact numeric) ORDER BY age""")
    assert rows.fetchall() == [
        ("http://example.org/bob", 7, Decimal(7)),
        ("http://example.org/ann", 41, Decimal(41)),
    ]


def test_the_sql_runs_by_itself(db, load, call):
    load(PAPER)
    for form in FORMS:
        (sql,) = call("omqa_sql", QUERY, form=form)
        assert db.execute(sql).fetchall() == [(["w"],)]


def test_explain_gives_each_pruned_branch_its_reason(load, call):
    load(PAPER)
    (text,) = call("omqa_explain", QUERY, format="json")
    stages = {stage["stage"]: stage for stage in json.loads(text)["stages"]}
    assert (stages["prune"]["before"], stages["prune"]["after"]) == (7, 5)
    assert {each["branch"] for each in stages["prune"]["pruned"]} == {"ww(?x, h)", "sup(?x, h)"}
    assert {each["form"] for each in stages["form"]["candidates"]} == {"uscq", "ucq", "jucq"}
    lines = call("omqa_explain", QUERY)
    assert "  pruned, no facts in the blocks that the rest of the query allows:" in lines
    assert max(map(len, lines)) <= 100


def test_a_view_is_always_current(db, load):
    load(PEOPLE, "turtle")
    db.execute("""SELECT omqa_create_view('"Ages; --"', 'q(who, age) :- age(who, age)',
        types => '{"age": "numeric(4, 1)"}')""")
    load('<http://example.org/cy> <http://example.org/age> "3" .', "ntriples")
    assert db.execute('SELECT age FROM "Ages; --" ORDER BY 1').fetchall() == [(3,), (7,), (41,)]


@pytest.mark.parametrize(
    ("types", "error"),
    [
        ({"age": "int; DROP TABLE t"}, errors.UndefinedObject),
        ({"age": "nothing"}, errors.UndefinedObject),
        ({"size": "int"}, errors.InvalidParameterValue),
        (["int"], errors.InvalidParameterValue),
    ],
)
def test_a_view_refuses_bad_types(db, load, types, error):
    load(PEOPLE, "turtle")
    with pytest.raises(error):
        db.execute(
            "SELECT omqa_create_view('v', 'q(age) :- age(x, age)', types => %s::jsonb)",
            (json.dumps(types),),
        )


@pytest.mark.parametrize(
    "options",
    [{"shape": "ucq"}, {"form": "cnf"}, {"limit": -1}, {"limit": 1.5}, {"existential": 1}],
)
def test_bad_options(load, answers, options):
    load(PAPER)
    with pytest.raises(errors.InvalidParameterValue, match=next(iter(options))):
        answers(QUERY, **options)


def test_a_null_query_is_refused(db, load):
    load(PAPER)
    with pytest.raises(errors.InvalidParameterValue, match="cq must not be NULL"):
        db.execute("SELECT omqa_answer(NULL)")


ENDLESS = """
    p(X, Z, U) :- p(X, Y, U), p(Y, Z, U).    p(X, Y, U), p(Y, U, X) :- p(U, X, V), a(V).
    p(one, two, three).    a(three).
"""


def test_an_endless_rewriting_fails_loudly(load, answers):
    load(ENDLESS)
    with pytest.raises(errors.ProgramLimitExceeded, match="did not end within the budget"):
        answers("q(x) :- p(x, y, z), p(z, y, w), a(w)", budget=2000)


def test_a_long_compilation_obeys_statement_timeout(db, load, answers):
    load(ENDLESS)
    db.execute("SET statement_timeout = '200ms'")
    with pytest.raises(psycopg.errors.QueryCanceled):
        answers("q(x) :- p(x, y, z), p(z, y, w), a(w)", budget=10**12)
