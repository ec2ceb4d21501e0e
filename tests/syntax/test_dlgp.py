import pytest

from omqa.core.terms import BLANK
from omqa.errors import NotSupported, ParseError
from tests.syntax.samples import EX, read, show


@pytest.mark.parametrize(
    ("text", "facts"),
    [
        ("p(a). t(a, b,c), <Q>(b).", {"p(a)", "t(a, b, c)", "Q(b)"}),
        ("@facts [f 1] p(a). % p(b).\n s(a) :- .", {"p(a)", "s(a)"}),
        ("a = b.", {"owl:sameAs(a, b)"}),
        ("rdf:type(a, c).", {"c(a)"}),
        ("p(true). q(trueish).", {'p("true"^^xsd:boolean)', "q(trueish)"}),
        (
            "p(1, -1.5, 2e3).",
            {'p("1"^^xsd:integer, "-1.5"^^xsd:decimal, "2e3"^^xsd:double)'},
        ),
        (
            r'''p("a\"%b"@EN, 'O''Neil', """x"y""", "1"^^xsd:int).''',
            {r"""p("a\"%b"@en, "O'Neil", "x\"y", "1"^^xsd:int)"""},
        ),
        (
            "@prefix a-b: <urn:x:> a-b:p(a-b:1.5). a-b:p(a-b:).",
            {"urn:x:p(urn:x:1.5)", "urn:x:p(urn:x:)"},
        ),
        ("@base <urn:o#> p(<A>, <urn:b>).", {"urn:o#p(urn:o#A, urn:b)"}),
        ("教師(太郎). नाम(राम). p(élan).", {"教師(太郎)", "नाम(राम)", "p(élan)"}),
    ],
)
def test_facts(text, facts):
    document = read(text)
    assert (document.document.format, document.axioms, show(document.facts)) == (
        "dlgp",
        set(),
        facts,
    )


@pytest.mark.parametrize(
    ("text", "rules"),
    [
        ("[r] s(X, Y), q(Y) :- p(X).", {"s(?X, ?Y), q(?Y) :- p(?X)"}),
        ("!:-p(X),q(X).", {" :- p(?X), q(?X)"}),
        ("Y=Z:-t(X,Y),t(X,Z).", {"owl:sameAs(?Y, ?Z) :- t(?X, ?Y), t(?X, ?Z)"}),
        ("Person(É) :- Élève(É).", {"Person(?É) :- Élève(?É)"}),
        ("@top all\np(X) :- all(X).", {"p(?X) :- owl:Thing(?X)", "all(?X) :- owl:Thing(?X)"}),
    ],
)
def test_rules(text, rules):
    assert show(read(text).axioms) == rules


def test_an_unknown_value_is_local_to_its_statement():
    text = "p(X), q(X). r(X)."
    value = {fact.predicate.name: fact.args[0] for fact in read(text).facts}
    assert value["p"] == value["q"] != value["r"]
    assert value["p"].tag == BLANK
    assert read(text).facts.isdisjoint(read(text).facts)


def test_base_and_prefixes_may_come_from_the_caller():
    document = read("@prefix a: <urn:a:> p(ex:b, a:c).", base="urn:b/", prefixes={"ex": EX})
    assert show(document.facts) == {"urn:b/p(b, urn:a:c)"}
    assert document.document.prefixes == {"a": "urn:a:"}


def test_queries_are_skipped_with_a_notice():
    _, facts, document = read("[q] ?(X) :- p(X). ? :- p(a). p(a).")
    assert show(facts) == {"p(a)"}
    assert [each.text for each in document.messages] == [
        "the document's queries (2) were not loaded"
    ]


def test_a_long_document_is_streamed_and_keeps_its_line_numbers():
    text = "".join(f'p(a{n},\n """x\n{"y" * 250}""").\nq(a{n}).\n' for n in range(2500))
    assert len(read(text).facts) == 5000
    with pytest.raises(ParseError, match="line 10001, column 5"):
        read(text + "p(a b).")


def test_the_shared_documents(shared):
    paths = list((shared / "data").rglob("*.dlp"))
    counts = {
        path.name: (len(d.axioms), len(d.facts))
        for path in paths
        for d in [read(path.read_bytes())]
    }
    assert counts["simple.dlp"] == (8, 9)
    assert counts["irisAndLiterals.dlp"] == (0, 2)
    assert counts["example2.dlp"] == (4, 6)


@pytest.mark.parametrize(
    ("text", "error", "message"),
    [
        ("p(a).\nq(b)\nr(c).", ParseError, 'expected "," or "." but found "r" at line 3, column 1'),
        ("p(a)", ParseError, "the text ends at line 1, column 5"),
        ('p(a).\n p("x).', ParseError, "not closed at line 2, column 4"),
        ("p(ex:a).", ParseError, 'unknown prefix "ex:" at line 1, column 3'),
        ("p(<^hidden>).", ParseError, r"holds the character '\^'"),
        (r'p("\u0000").', ParseError, "NUL"),
        (r'p("\ud800").', ParseError, "surrogate"),
        ("@facts @rule p(a).", ParseError, 'unknown directive "@rule"'),
        ("p().", NotSupported, "at least one argument"),
        ("p(X) :- q(X), not r(X).", NotSupported, "negation"),
        ("p(X) :- q(X), X > 1.", NotSupported, "compare"),
    ],
)
def test_errors(text, error, message):
    with pytest.raises(error, match=message):
        read(text)
