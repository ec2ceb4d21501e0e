import pyhornedowl
import pytest

from omqa.errors import ParseError
from tests.syntax.samples import read, show

COMMON = r"""format-version: 1.2
ontology: zoo
import: http://example.org/other.owl
default-namespace: animals

[Term]
id: ZOO:1
name: snow owl ! a comment
def: "A \"white\" owl! Big." [PMID:1] {source="x"}
synonym: "snowy owl" EXACT []
is_a: ZOO:2 ! owl
relationship: part_of ZOO:3
intersection_of: ZOO:2
intersection_of: part_of ZOO:4
disjoint_from: ZOO:5
union_of: ZOO:6
union_of: ZOO:7

[Typedef]
id: part_of
xref: BFO:0000050
is_transitive: true
inverse_of: has_part
domain: ZOO:2
"""


def test_it_agrees_with_another_reader():
    ours = read(COMMON)
    theirs = read(pyhornedowl.open_ontology_from_string(COMMON, "obo").save_to_string("ofn"))
    assert len(ours.logical) == 10
    assert show(ours.logical) == show(theirs.logical)
    assert {each for each in show(ours.facts) if "ZOO_1" in each} == {
        'id(ZOO_1, "ZOO:1")',
        'rdfs:label(ZOO_1, "snow owl")',
        r'IAO_0000115(ZOO_1, "A \"white\" owl! Big.")',
        'hasExactSynonym(ZOO_1, "snowy owl")',
        'hasOBONamespace(ZOO_1, "animals")',
    }


@pytest.mark.parametrize(
    ("stanza", "clause", "axiom"),
    [
        (
            "Typedef",
            "transitive_over: X:q",
            "SubObjectPropertyOf(ObjectPropertyChain(X_a X_q) X_a)",
        ),
        (
            "Typedef",
            "holds_over_chain: X:p X:q",
            "SubObjectPropertyOf(ObjectPropertyChain(X_p X_q) X_a)",
        ),
        ("Typedef", "is_metadata_tag: true\nis_a: X:q", "SubAnnotationPropertyOf(X_a X_q)"),
        (
            "Term",
            'relationship: X:p X:b {cardinality="2"}',
            "SubClassOf(X_a ObjectExactCardinality(2 X_p X_b))",
        ),
        (
            "Term",
            'relationship: X:p X:b {all_only="true"} ! why',
            "SubClassOf(X_a ObjectAllValuesFrom(X_p X_b))",
        ),
        (
            "Term",
            'is_a: X:b {gci_relation="X:p", gci_filler="X:c"}',
            "SubClassOf(ObjectIntersectionOf(X_a ObjectSomeValuesFrom(X_p X_c)) X_b)",
        ),
    ],
)
def test_chains_and_qualifiers(stanza, clause, axiom):
    assert show(read(f"[{stanza}]\nid: X:a\n{clause}\n").logical) == {axiom}


def test_axioms_in_the_header_are_read():
    text = r"owl-axioms: Prefix(:=<http://example.org/>)\nOntology(\nSubClassOf(:A :B)\n)"
    assert show(read(f"format-version: 1.4\n{text}\n").axioms) == {"SubClassOf(A B)"}


@pytest.mark.parametrize(
    ("clause", "message"),
    [
        ("is_a X", '"tag: value".* line 3, column 1'),
        ("is_a X:b", '"tag: value".* line 3, column 1'),
        ("relationship: X:b", "takes 2 names, not 1 at line 3"),
        ('def: "open []', "double quotes at line 3, column 6"),
    ],
)
def test_errors_have_their_place(clause, message):
    with pytest.raises(ParseError, match=message):
        read(f"[Term]\nid: X:a\n{clause}\n")
