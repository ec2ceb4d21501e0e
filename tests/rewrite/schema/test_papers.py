"""The examples of Ruckhaus et al. and of section 2.1 of Bursztyn's thesis."""

import pytest

CARS = """
:carsOnt a owl:Ontology .
:vehicle a owl:Class .  :dealer a owl:Class .
:suv rdfs:subClassOf :vehicle .  :car rdfs:subClassOf :vehicle .
:sells a owl:ObjectProperty ; rdfs:domain :dealer ; rdfs:range :vehicle .
:price a owl:DatatypeProperty ; rdfs:domain :vehicle .
:model a owl:DatatypeProperty ; rdfs:domain :vehicle .
:traction a owl:DatatypeProperty ; rdfs:domain :suv .
"""
# The paper's areClasses(C, O).
CLASSES = "?o owl:imports? ?home . ?c rdfs:isDefinedBy ?home ; rdfs:subClassOf owl:Thing ."
TRACTION = ":traction a owl:DatatypeProperty ; rdfs:domain ?c ."

BOOKS = """
:doi1 a :Book ; :writtenBy _:b1 ; :hasTitle "El Aleph" ; :publishedIn "1949" .
_:b1 :hasName "J. L. Borges" .
:Book rdfs:subClassOf :Publication .
:writtenBy rdfs:subPropertyOf :hasAuthor ; rdfs:domain :Book ; rdfs:range :Person .
"""


@pytest.fixture
def cars(load):
    load(CARS)
    load(":source1 a owl:Ontology ; owl:imports :carsOnt .")
    load(":source2 a owl:Ontology ; owl:imports :carsOnt . :s123 a :suv .")


def test_cars_and_dealers(cars, select):
    sources = {"carsOnt", "source1", "source2"}
    assert select(f"SELECT ?o {{ {CLASSES} {TRACTION} }}") == sources
    assert select(f"SELECT ?o {{ {TRACTION} {CLASSES} }}") == sources
    assert select(f"SELECT ?c {{ {TRACTION} }}") == {"suv"}
    classes = {"vehicle", "dealer", "suv", "car"}
    assert select(f"SELECT ?c ?o {{ {CLASSES} }}") == {f"{c} {o}" for c in classes for o in sources}
    assert select("SELECT ?o { ?o a owl:Ontology }") == sources


def test_the_inference_rules_of_table_3(cars, load, select):
    load("""
        :source3 a owl:Ontology ; owl:imports :source2 .
        :crossover a owl:Class ; rdfs:subClassOf :suv .
        :luxuryDealer rdfs:subClassOf [ owl:onProperty :sells ; owl:allValuesFrom :luxury ] .
        :ann :sells :v1 .  :v2 :traction "4x4" .  :bob a :luxuryDealer ; :sells :v3 .
    """)
    assert select("SELECT ?c { :crossover rdfs:subClassOf ?c }") == {"crossover", "suv", "vehicle"}
    assert select("SELECT ?o { :source3 owl:imports ?o }") == {"source2", "carsOnt"}
    assert select("SELECT ?o { ?o owl:imports ?i . :suv rdfs:isDefinedBy ?i }") == {
        "source1",
        "source2",
        "source3",
    }
    assert select("SELECT ?i ?c { ?i a ?c . ?c rdfs:subClassOf owl:Thing }") == {
        *("s123 suv", "s123 vehicle"),
        *("ann dealer", "v1 vehicle"),
        *("v2 suv", "v2 vehicle"),
        *("bob luxuryDealer", "bob dealer", "v3 vehicle", "v3 luxury"),
    }


def test_thesis_example_3(load, select):
    load(BOOKS)
    query = 'SELECT ?x3 { ?x1 :hasAuthor ?x2 . ?x2 :hasName ?x3 . ?x1 ?x4 "1949" }'
    assert select(query) == {"J. L. Borges"}
    assert select(query.replace("1949", "1950")) == set()


def test_thesis_example_4(load, select):
    """An author of something is not known to be a Person: only writtenBy has that range."""
    load(BOOKS + ":doi2 :hasAuthor :someone .")
    assert select("SELECT ?x ?y { ?x a ?y }") == {"doi1 Book", "doi1 Publication", "_ Person"}
