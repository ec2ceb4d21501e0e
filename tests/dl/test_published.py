"""The University Ontology Benchmark and the pizza ontology."""

import json

import pytest

from tests.dl.helpers import certain

PIZZA = "https://raw.githubusercontent.com/owlcs/pizza-ontology/refs/heads/master/pizza.owl#"
PIZZAS = """
@prefix : <http://example.org/> .
@prefix p: <{namespace}> .
@prefix owl: <http://www.w3.org/2002/07/owl#> .

:margherita a p:Margherita .
:american a p:American .
# Its toppings are vegetarian, but it may have more.
:open a p:Pizza ; p:hasTopping :tomato .
:tomato a p:TomatoTopping .
:garden a p:Pizza, [ a owl:Restriction ; owl:onProperty p:hasTopping ;
    owl:allValuesFrom [ owl:oneOf (:leek :gorgonzola) ] ] ; p:hasTopping :leek, :gorgonzola .
:leek a p:LeekTopping .
:gorgonzola a p:GorgonzolaTopping .
:plain a p:Pizza, [ a owl:Restriction ; owl:onProperty p:hasTopping ; owl:maxCardinality 1 ] ;
    p:hasTopping :onion .
:onion a p:OnionTopping .
:harbour a p:Pizza ; p:hasTopping :prawn .
:prawn a p:PrawnsTopping .
"""


def uobm(server, create_database, shared, data):
    db = server.connect(create_database())
    for name in ("univ-bench-dl.owl", data):
        db.execute("SELECT omqa_load(%b)", [(shared / "data" / "uobm" / name).read_bytes()])
    return db


@pytest.fixture(scope="module")
def department(server, create_database, shared):
    with uobm(server, create_database, shared, "department0.ttl") as db:
        yield db


def department_query(shared, number):
    path = shared / "data" / "uobm" / "department0-queries" / f"q{number}.rq"
    rows = path.with_suffix(".tsv").read_text().splitlines()[1:]
    return path.read_text(), {row.replace("\t", " ") for row in rows}


@pytest.mark.parametrize("number", range(1, 6))
def test_department(department, shared, number):
    query, rows = department_query(shared, number)
    assert certain(department, query, terms="ntriples") == rows


@pytest.mark.parametrize("number", [1, 2, 3, pytest.param(4, marks=pytest.mark.slow), 5])
def test_department_without_extension(department, shared, number):
    query, rows = department_query(shared, number)
    assert certain(department, query, terms="ntriples", extend=False) == rows


@pytest.mark.parametrize("number", [4, 5])
def test_extension_saves_checks_on_class_expressions(department, shared, number):
    query, rows = department_query(shared, number)
    explain = """SELECT omqa_explain(%s, options => '{"format": "json"}')"""
    *_, without, extended = json.loads(department.execute(explain, [query]).fetchone()[0])["stages"]
    assert without["known"] == extended["known"] == len(rows)
    assert extended["checks"] < without["checks"]


@pytest.mark.slow
def test_university(server, create_database, shared):
    folder = shared / "data" / "uobm" / "university0-queries"
    counts = dict(map(str.split, (folder / "expected-counts.tsv").read_text().splitlines()[1:]))
    assert len(counts) == 20
    with uobm(server, create_database, shared, "university0.ttl.xz") as db:
        for name, count in counts.items():
            query = (folder / f"{name}.rq").read_text()
            assert len(certain(db, query, existential="_:" in query)) == int(count), name


def test_vegetarian_pizzas(db, notices, shared):
    db.execute(
        "SELECT omqa_load(%b)", [(shared / "data" / "ontologies" / "pizza.owl").read_bytes()]
    )
    db.execute("SELECT omqa_load(%s)", [PIZZAS.format(namespace=PIZZA)])
    vegetarian = {"margherita", "garden", "plain"}
    assert certain(db, "q(?x) :- VegetarianPizza(?x)") == vegetarian
    assert certain(db, "q(?x) :- NonVegetarianPizza(?x)") == {"american", "harbour"}
    assert not [notice for notice in notices if notice[0] == "WARNING"]
