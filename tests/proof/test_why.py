"""omqa_why."""

import re
from collections import Counter
from random import Random

import psycopg
import pytest

from tests.oracle import ontologies, writing
from tests.oracle.chase import NAMESPACE, Oracle, name
from tests.oracle.data import random_facts, random_query
from tests.oracle.seeds import seeds
from tests.rewrite.schema.shorthand import PROLOGUE


def why(db, query, *answer):
    return [
        line for (line,) in db.execute("SELECT omqa_why(%s, %s::text[])", (query, list(answer)))
    ]


def load_rules(db, text):
    db.execute("SELECT omqa_load(%s::text, 'dlgp')", (text,))


def facts_in(lines):
    return {
        line.split(" ", 1)[1].removesuffix(" is a fact")
        for line in lines
        if line.endswith(" is a fact")
    }


def test_existential_rules(db):
    load_rules(
        db, "ww(Y, X) :- ww(X, Y). ww(X, Y) :- sup(X, Y). sup(Y, X) :- phd(X). phd(c). phd(d)."
    )
    db.execute("SET default_transaction_read_only = on")
    assert why(db, "q(?x) :- ww(?x, ?y), sup(?y, ?x)", "c") == [
        "1. phd(c) is a fact",
        "2. sup(_:some1, c) follows from 1 by sup(Y, X) :- phd(X).",
        "3. ww(_:some1, c) follows from 2 by ww(X, Y) :- sup(X, Y).",
        "4. ww(c, _:some1) follows from 3 by ww(Y, X) :- ww(X, Y).",
        "So (c) is an answer, by 2 and 4.",
    ]


def test_horn_axioms_as_the_user_wrote_them(db, load):
    load("""
        :Chair owl:equivalentClass [ owl:intersectionOf
            ( :Person [ owl:onProperty :heads ; owl:someValuesFrom :Unit ] ) ] .
        :Dean rdfs:subClassOf [ owl:onProperty :heads ; owl:someValuesFrom :College ] .
        :College rdfs:subClassOf :Unit .
        :ann a :Dean , :Person , :Cyclist .
    """)
    heads = "SubClassOf(:Dean ObjectSomeValuesFrom(:heads :College))"
    assert why(db, "q(?x) :- Chair(?x)", NAMESPACE + "ann") == [
        "1. :Person(:ann) is a fact",
        "2. :Dean(:ann) is a fact",
        f"3. :heads(:ann, _:some1) follows from 2 by {heads}",
        f"4. :College(_:some1) follows from 2 by {heads}",
        "5. :Unit(_:some1) follows from 4 by SubClassOf(:College :Unit)",
        "6. :Chair(:ann) follows from 1, 3 and 5 by"
        " EquivalentClasses(:Chair"
        " ObjectIntersectionOf(:Person ObjectSomeValuesFrom(:heads :Unit)))",
        f"So ({NAMESPACE}ann) is an answer, by 6.",
    ]


@pytest.mark.parametrize("body", ["t(X, Y), t(Y, Z)", "e(X, Y), t(Y, Z)", "t(X, Y), e(Y, Z)"])
def test_recursion_takes_the_path_and_not_the_cycles_beside_it(db, body):
    path = [f"e(n{n}, n{n + 1})" for n in range(25)]
    detours = [f"e(n{n}, m{n}_{k}). e(m{n}_{k}, n{n})" for n in range(25) for k in range(n % 5 * 8)]
    load_rules(db, f"t(X, Y) :- e(X, Y). t(X, Z) :- {body}. " + ". ".join(path + detours) + ".")
    assert facts_in(why(db, "q(?y) :- t(n0, ?y)", "n25")) == set(path)


def test_reads_little_more_than_the_query_does(db):
    edges = " ".join(f"child(n{n // 10}, n{n})." for n in range(1, 20_000))
    load_rules(db, "below(X, Y) :- child(X, Y). below(X, Z) :- below(X, Y), below(Y, Z). " + edges)
    query = "q() :- below(n0, n12345)"
    counter = "SELECT sum(seq_tup_read + coalesce(idx_tup_fetch, 0)) FROM pg_stat_xact_user_tables"

    def rows_read():
        return db.execute(counter).fetchone()[0]

    with db.transaction():
        start = rows_read()
        assert db.execute("SELECT omqa_ask(%s)", (query,)).fetchone() == (True,)
        asked = rows_read()
        assert len(facts_in(why(db, query))) == 5
        assert rows_read() - asked < asked - start + 2000


def test_finds_the_one_subclass_among_many(db):
    load_rules(db, " ".join(f"top(X) :- c{n}(X). c{n}(i{n})." for n in range(100)))
    assert facts_in(why(db, "q(?x) :- top(?x)", "i77")) == {"c77(i77)"}


def test_mapped_rows(db, load):
    load(":tutor rdfs:range :Teacher .")
    db.execute("CREATE TABLE student AS SELECT 'Bo' AS name, 42 AS tutor")
    db.execute("SELECT omqa_map(':tutor', 'SELECT name, tutor FROM student', name => 'tutors')")
    lines = why(db, "q(?x) :- Teacher(?x)", "42")
    assert lines[0].startswith('1. :tutor("Bo", "42"')
    assert lines[0].endswith('comes from a row of the mapping "tutors"')
    assert len(lines) == 3


def test_sparql_comparisons_and_the_schema(db, load):
    load(":A rdfs:subClassOf :B . :B rdfs:subClassOf :C . :a a :A ; :n 1 , 7 ; :p [ :q 'x'@en ] .")
    a, seven = NAMESPACE + "a", ':n(:a, "7"^^<http://www.w3.org/2001/XMLSchema#integer>)'

    def sparql(query, *answer):
        return why(db, PROLOGUE + query, *answer)

    assert facts_in(why(db, "q(?x) :- n(?x, ?v), ?v > 5", a)) == {seven}
    assert facts_in(sparql("SELECT ?x { ?x :n ?v FILTER(?v > 5) }", a)) == {seven}
    assert sparql("SELECT ?x { ?x :n ?v FILTER(?v > 7) }", a) == []
    assert facts_in(sparql("SELECT ?x ?y { { ?x :none ?y } UNION { ?x a :B } }", a, None)) == {
        ":A(:a)"
    }
    assert len(facts_in(sparql("SELECT ?v { :a :p/:q ?v }", "x"))) == 2
    assert facts_in(sparql("SELECT ?o { :a ?p ?o }", NAMESPACE + "C")) == {":A(:a)"}
    assert sparql("ASK { :a a ?c . ?c rdfs:subClassOf :C . :A rdfs:subClassOf :C }")[-1].startswith(
        "So the query holds"
    )
    assert sparql("ASK { :A rdfs:subClassOf :C }")[0] == (
        "1. :A rdfs:subClassOf :C is in the schema, by SubClassOf(:A :B) and SubClassOf(:B :C)"
    )
    with pytest.raises(psycopg.errors.FeatureNotSupported, match="grouping"):
        sparql("SELECT (COUNT(*) AS ?n) { ?x a :A }", "1")


@pytest.mark.parametrize(
    ("query", "answer", "facts"),
    [
        ("SELECT * { ?x a :B OPTIONAL { ?x :p ?y } }", [":a", ":b"], {":A(:a)", ":p(:a, :b)"}),
        ("SELECT * { ?x a :B OPTIONAL { ?x :p ?y } }", [":b", None], {":B(:b)"}),
        ("SELECT * { ?x a :B OPTIONAL { ?x :p ?y } }", [":a", None], None),
        ("SELECT ?v { ?x :name ?n BIND(CONCAT(?n, '!') AS ?v) }", ["Bo!"], {':name(:b, "Bo")'}),
        ("SELECT ?v { ?x :name ?n BIND(CONCAT(?n, '!') AS ?v) }", ["Bo"], None),
        ("SELECT ?v { ?x a :B VALUES (?x ?v) { (:a 1) (:c 2) } }", ["1"], {":A(:a)"}),
        ("SELECT ?v { ?x a :B VALUES (?x ?v) { (:a 1) (:c 2) } }", ["2"], None),
        (
            "SELECT ?x { ?x :p ?y { SELECT DISTINCT ?y { ?y :name ?n } } }",
            [":a"],
            {":p(:a, :b)", ':name(:b, "Bo")'},
        ),
        ("SELECT ?x { ?x a :B FILTER EXISTS { ?x :p [] } }", [":a"], {":A(:a)", ":p(:a, :b)"}),
        ("SELECT ?x { ?x a :B MINUS { ?x :p [] } }", [":b"], {":B(:b)"}),
        ("SELECT ?x { ?x a :B MINUS { ?x :p [] } }", [":a"], None),
        ("SELECT ?x { ?x a [ owl:intersectionOf (:A :B) ] }", [":a"], {":A(:a)"}),
        ("SELECT ?x { ?x a [ owl:intersectionOf (:A :B) ] }", [":b"], None),
    ],
)
def test_the_rest_of_sparql(db, load, query, answer, facts):
    load(":A rdfs:subClassOf :B . :a a :A ; :p :b . :b a :B ; :name 'Bo' .")
    lines = why(db, PROLOGUE + query, *(term and term.replace(":", NAMESPACE) for term in answer))
    assert (facts_in(lines) if lines else None) == facts


def test_what_is_not_an_answer(db, notices):
    load_rules(db, "p(a). r(b).")
    assert why(db, "q(?x) :- p(?x)", "b") == []
    assert notices[-1][:2] == ("NOTICE", "there is no proof: (b) is not an answer")
    with pytest.raises(psycopg.errors.InvalidParameterValue, match="2 values"):
        why(db, "q(?x) :- p(?x)", "a", "b")
    with pytest.raises(psycopg.errors.InvalidParameterValue):
        db.execute("SELECT omqa_why('q(?x) :- p(?x)', NULL)")


_LINE = re.compile(r"(\d+)\. :?<?([^(>]+)>?\((.*?)\) (?:is a fact|follows(?: from (.*?))? by (.*))")


def read_line(line):
    """The number, the atom, the numbers of the premises and the axioms."""
    number, predicate, args, premises, axioms = _LINE.fullmatch(line).groups()
    terms = [name(term[1:]) if term[0] == ":" else term for term in args.split(", ")]
    return (
        number,
        (predicate.removeprefix(NAMESPACE), *terms),
        re.findall(r"\d+", premises or ""),
        axioms,
    )


def assert_sound(lines, facts, rules):
    """Each line follows from its premises. An unnamed individual is existential where it is new."""
    atoms, met = {}, set()
    for number, atom, premises, axioms in map(read_line, lines[:-1]):
        atoms[number] = atom
        given = [atoms[premise] for premise in premises]
        met = {term for fact in given for term in fact[1:]}
        if axioms is None:
            assert atom in facts
        elif "owl:Thing" not in atom[0] and "ReflexiveObject" not in axioms:
            goal = tuple("?" + t[2:] if t.startswith("_:") and t not in met else t for t in atom)
            assert Oracle(rules, given).answers((((), (goal,)),)).certain, (number, lines)


@pytest.mark.parametrize(
    "kind",
    [ontologies.ql, ontologies.horn, ontologies.linear, ontologies.acyclic, ontologies.datalog],
)
def test_random_proofs(db, kind):
    """The facts and axioms that a proof cites give the answer by themselves."""
    tally = Counter()
    for seed in seeds(3):
        rng = Random(seed)
        ontology = kind(rng)
        facts = random_facts(rng, ontology)
        rules = [rule for axiom in ontology.axioms for rule in axiom.rules]
        oracle = Oracle(rules, facts)
        with db.transaction(force_rollback=True):
            for document in (
                writing.axioms_document(ontology.axioms),
                writing.facts_document(facts, "dlgp"),
            ):
                db.execute("SELECT omqa_load(%s::text, %s)", document)
            for query in filter(None, (random_query(rng, oracle, facts) for _ in range(4))):
                text = writing.rule_query(query)
                answers = sorted(row for (row,) in db.execute("SELECT omqa_answer(%s)", (text,)))
                for answer in rng.sample(answers, min(2, len(answers))):
                    lines = why(db, text, *answer)
                    assert lines, (seed, text, answer)
                    assert "^" not in "".join(lines).replace('"^^<', ""), lines
                    assert_sound(lines, facts, rules)
                    if not any("ReflexiveObject" in line for line in lines):
                        assert answer in answers_from_citations(db, lines, query), (seed, lines)
                    tally["inferred"] += any(" follows " in line for line in lines)
    assert tally["inferred"]


def answers_from_citations(db, lines, query):
    steps = [read_line(line) for line in lines[:-1]]
    facts = [atom for _, atom, _, axioms in steps if not axioms]
    cited = [axioms for *_, axioms in steps if axioms]
    documents = [writing.facts_document(facts, "dlgp")]
    if any(":-" in citation for citation in cited):
        documents.append(("\n".join(cited), "dlgp"))
    elif cited:
        prefixes = "".join(f"Prefix({prefix}:=<{iri}>)" for prefix, iri in writing.PREFIXES.items())
        listed = re.sub(r"\)(,| and) ", ") ", " ".join(cited))
        documents.append((f"{prefixes} Ontology({listed})", "functional"))
    with db.transaction(force_rollback=True):
        for document in documents:
            db.execute("SELECT omqa_load(%s::text, %s, kb => 'cited')", document)
        asked = "SELECT omqa_answer(%s, kb => 'cited')"
        return [
            row
            for conjunct in query
            for (row,) in db.execute(asked, (writing.dlgp_query((conjunct,)),))
        ]
