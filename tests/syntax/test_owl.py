"""OWL in all its syntaxes, against each other and against py-horned-owl."""

import lzma

import pyhornedowl
import pytest

from omqa.errors import ParseError
from omqa.syntax.owl.canonical import axiom_key
from tests.syntax.constructs import EVERY_CONSTRUCT, functional, manchester, turtle
from tests.syntax.samples import EX, read, show

OTHER_SYNTAXES = {"owx": "owlxml", "ofn": "functional", "rdf": "rdfxml"}


def meaning(document):
    facts = {each for each in document.facts if not each.predicate.name.endswith("NamedIndividual")}
    return show(document.logical), show(facts)


def in_turtle(text):
    return read(text, prefixes={"": EX})


@pytest.mark.parametrize("row", EVERY_CONSTRUCT, ids=lambda row: row[0][:60])
def test_a_construct_is_the_same_in_every_syntax(row):
    expected = meaning(read(functional(row[0])))
    assert sum(map(len, expected)) == 1
    assert meaning(read(turtle(row[1]))) == expected
    assert meaning(read(manchester(row[2]))) == expected


@pytest.mark.parametrize("syntax", OTHER_SYNTAXES)
def test_what_another_library_writes_is_read_the_same(syntax):
    # It writes the disjointness of three classes to RDF as two pairs.
    text = functional(*(row[0] for row in EVERY_CONSTRUCT if row[0] != "DisjointClasses(:A :B :C)"))
    written = pyhornedowl.open_ontology_from_string(text, "ofn").save_to_string(syntax)
    document = read(written)
    assert document.document.format == OTHER_SYNTAXES[syntax]
    assert meaning(document) == meaning(read(text))


@pytest.mark.parametrize(
    "name",
    [
        "ontologies/pizza.owl",
        "ontologies/travel.owl",
        pytest.param("ontologies/pato-base.owl.xz", marks=pytest.mark.slow),
        "npd/npd-v2-ql.owl",
        "ontologies/ro.owl.xz",
        pytest.param("ontologies/galen-elhi/ontology.owl.xz", marks=pytest.mark.slow),
        pytest.param("rewriting/G/ontology.owl.xz", marks=pytest.mark.slow),
    ],
)
def test_published_ontologies_agree_with_another_reader(shared, name):
    content = (shared / "data" / name).read_bytes()
    ours = read(content)
    text = (lzma.decompress(content) if name.endswith(".xz") else content).decode()
    syntax = "owx" if ours.document.format == "owlxml" else "rdf"
    theirs = read(pyhornedowl.open_ontology_from_string(text, syntax).save_to_string("ofn"))
    assert len(ours.logical) > 50
    # It drops owl:AllDisjointClasses, of which NPD has one.
    only_ours = [(each.kind, len(each.args)) for each in ours.logical - theirs.logical]
    assert only_ours == ([("DisjointClasses", 3)] if "npd" in name else [])
    assert theirs.logical <= ours.logical
    assert ours.document.messages == []


def test_every_shared_ontology_leaves_no_part_of_an_axiom_behind(shared):
    paths = [p for p in (shared / "data").rglob("*.owl") if "w3c-sparql" not in p.parts]
    assert len(paths) > 50
    for path in paths:
        document = read(path.read_bytes())
        left = {fact.predicate.name.rpartition("#")[2] for fact in document.facts}
        assert not left & {"first", "onProperty", "subClassOf", "Restriction", "domain"}, path
        assert document.document.messages == [], path


def test_the_owl_1_definitions_of_lubm_are_read(shared):
    axioms = show(read((shared / "data/lubm/univ-bench.owl").read_bytes()).axioms)
    assert sum(each.startswith("EquivalentClasses") for each in axioms) == 6


@pytest.mark.parametrize(
    ("text", "axioms"),
    [
        (":A owl:intersectionOf (:B :C) .", {"EquivalentClasses(A ObjectIntersectionOf(B C))"}),
        (":A rdfs:subClassOf [ owl:intersectionOf (:B) ] .", {"SubClassOf(A B)"}),
        (":A rdfs:subClassOf [ owl:unionOf () ] .", {"SubClassOf(A owl:Nothing)"}),
        (
            ":A a owl:Restriction ; owl:onProperty :p ; owl:someValuesFrom :B .",
            {"EquivalentClasses(A ObjectSomeValuesFrom(p B))"},
        ),
        (
            ":A rdfs:subClassOf [ owl:onProperty :p ; owl:minCardinality 1 ;"
            " owl:maxCardinality 2 ] .",
            {
                "SubClassOf(A ObjectIntersectionOf"
                "(ObjectMaxCardinality(2 p) ObjectMinCardinality(1 p)))"
            },
        ),
        (
            ":p rdfs:domain :A ; rdfs:range xsd:date .",
            {"DataPropertyDomain(p A)", "DataPropertyRange(p xsd:date)"},
        ),
        (
            ":A rdfs:subClassOf _:r . :B rdfs:subClassOf _:r . _:r owl:complementOf :C .",
            {"SubClassOf(A ObjectComplementOf(C))", "SubClassOf(B ObjectComplementOf(C))"},
        ),
        ("[ owl:inverseOf :p ] rdfs:domain :A .", {"ObjectPropertyDomain(ObjectInverseOf(p) A)"}),
        (":A owl:disjointWith :A .", {"DisjointClasses(A A)"}),
    ],
)
def test_triples_need_no_declarations(text, axioms):
    document = in_turtle(text)
    assert (show(document.axioms), document.facts) == (axioms, set())


def test_the_header_names_the_document_and_its_imports():
    for text in (
        ":other a owl:Ontology . :o a owl:Ontology ; owl:imports :other ; rdfs:label 'mine' .",
        'Ontology(:o Import(:other) Annotation(rdfs:label "mine"))',
        'Ontology: :o Import: :other Annotations: rdfs:label "mine"',
    ):
        _, facts, document = in_turtle(text)
        assert (document.ontology_iri, document.imports) == (EX + "o", [EX + "other"])
        assert 'rdfs:label(o, "mine")' in show(facts)


def test_lists_and_blank_nodes_that_are_data_stay_facts():
    document = in_turtle(":a :p (1 [ :q 2 ]) ; a [ :note 'a blank class' ] . :C a rdfs:Class .")
    assert (document.logical, document.document.messages) == (set(), [])
    names = sorted(each.partition("(")[0] for each in show(document.facts))
    assert names == [
        *("note", "p", "q", "rdf:first", "rdf:first", "rdf:rest", "rdf:rest", "rdf:type"),
        "rdfs:Class",
    ]


@pytest.mark.parametrize(
    ("text", "triples"),
    [
        (":A rdfs:subClassOf _:elsewhere .", 1),
        (":A rdfs:subClassOf [ a owl:Restriction ; owl:onProperty :p ] .", 3),
        (":A rdfs:subClassOf [ owl:onProperty :p, :q ; owl:someValuesFrom :B ] .", 4),
        (":A rdfs:subClassOf _:x . _:x owl:complementOf _:x .", 2),
        (":A owl:unionOf _:l . _:l rdf:first :B ; rdf:rest _:l .", 3),
        (":A rdfs:subClassOf [ owl:onProperty :p ; owl:minCardinality 'many' ] .", 3),
        (":A rdfs:subClassOf 'text' .", 1),
        (":a a [ owl:someValuesFrom :B ] .", 2),
    ],
)
def test_half_an_axiom_is_kept_as_facts_with_a_warning(text, triples):
    axioms, facts, document = in_turtle(text)
    assert (axioms, len(facts)) == (set(), triples)
    assert [message.level for message in document.messages] == ["warning"]


def test_an_annotated_axiom_is_the_axiom():
    annotation = "owl:annotatedSource :A ; owl:annotatedProperty rdfs:subClassOf"
    rdf = in_turtle(
        f":A rdfs:subClassOf :B . [] a owl:Axiom ; {annotation} ; owl:annotatedTarget :B ; :by 1 ."
    )
    assert (show(rdf.axioms), len(rdf.facts)) == ({"SubClassOf(A B)"}, 5)
    for text in (
        functional('SubClassOf(Annotation(Annotation(:by "y") :by "x") :A :B)'),
        manchester('Class: A SubClassOf: Annotations: Annotations: by "y" by "x" B'),
    ):
        other = read(text)
        assert show(other.logical) == {"SubClassOf(A B)"}
        assert "annotations of axioms (2)" in other.document.messages[0].text


def test_plain_swrl_is_a_rule_and_the_rest_is_kept_whole():
    plain, built_in = (read(functional(row[0])).logical for row in EVERY_CONSTRUCT[-2:])
    assert show(plain) == {"B(?y) :- A(?x), p(?x, ?y)"}
    assert [each.kind for each in built_in] == ["DLSafeRule"]


def test_the_base_of_owl_xml_is_xml_base():
    text = """<Ontology xmlns="http://www.w3.org/2002/07/owl#" xml:base="http://example.org/b"
      ontologyIRI="http://example.org/o">
      <SubClassOf><Class IRI="#A"/><Class abbreviatedIRI="owl:Thing"/></SubClassOf></Ontology>"""
    assert show(read(text).axioms) == {"Ontology(o)", "SubClassOf(b#A owl:Thing)"}


@pytest.mark.parametrize(
    ("one", "other", "is_same"),
    [
        ("q(X) :- p(X, Y), r(Y, Z).", "q(B) :- r(A, C), p(B, A).", True),
        ("! :- p(X, Y), p(Y, Z), p(Z, X).", "! :- p(B, C), p(A, B), p(C, A).", True),
        ("q(X) :- p(X, Y).", "q(Y) :- p(X, Y).", False),
        ("q(X) :- p(X, Y).", "q(X) :- p(X, X).", False),
        ("q(X) :- p(X).", "p(X) :- q(X).", False),
        ("DataPropertyDomain(<p> <A>)", "<p> rdfs:domain <A> .", True),
        ("DataPropertyDomain(<p> <A>)", "<p> rdfs:range <A> .", False),
        ("SubClassOf(<A> <B>)", "SubClassOf(<B> <A>)", False),
    ],
)
def test_the_key_for_retracting(one, other, is_same):
    (first,), (second,) = read(one).axioms, read(other).axioms
    assert (axiom_key(first) == axiom_key(second)) == is_same


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Ontology(\n SubClasOf(<A> <B>))", 'unknown keyword "SubClasOf" at line 2, column 2'),
        ("Ontology(\n SubClassOf(<A>))", "operands for SubClassOf at line 2, column 16"),
        ("Ontology(SubClassOf(x:A <B>))", 'unknown prefix "x:" at line 1, column 21'),
        ("Ontology(SubClassOf(<A> <B>)", r'ends before the "\)" of Ontology at line 1, column 29'),
        ("Class: A\n  SubClassOf: p some", "a name but the text ends at line 2, column 21"),
        ("Class: A\n  SubclassOf: B", 'found "SubclassOf:" at line 2, column 3'),
        ("Class: A SubClassOf: 'has part' some B", "single quotes .* column 22"),
        ("<Ontology>\n <SubClassOf><Class/></SubClassOf></Ontology>", '"IRI" at line 2, column 14'),
        ("<Ontology>\n <Subclass/></Ontology>", 'element "Subclass" at line 2, column 2'),
    ],
)
def test_errors_have_their_place(text, message):
    with pytest.raises(ParseError, match=message):
        read(text)
