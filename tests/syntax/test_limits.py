"""Past a limit comes a quick 54000, and just below it the input is read.

Each case runs in a process with a cap on memory and CPU time, which a native crash would also end.
"""

import gzip
import json
import lzma
import os
import subprocess
import sys

import pytest

from omqa import limits
from omqa.core.context import Context
from omqa.errors import LimitExceeded
from omqa.translate.rule_query import read_query
from tests.memory import Memory
from tests.syntax.samples import NAMESPACES, read

MB = limits.MEGABYTE
DEEP = 100_000


def xml(content, entities=""):
    return f'<!DOCTYPE r [{entities}]><rdf:RDF {NAMESPACES} rdf:version="1.2">{content}</rdf:RDF>'


def laughs():
    levels = (f'<!ENTITY e{n} "{f"&e{n - 1};" * 10}">' for n in range(1, 12))
    return '<!ENTITY e0 "ha">' + "".join(levels)


def nested_turtle(depth):
    return "<A> rdfs:subClassOf " + "[ owl:complementOf " * depth + "<B>" + "]" * depth + " ."


def nested_functional(depth):
    return "SubClassOf(<A> " + "ObjectComplementOf(" * depth + "<B>" + ")" * depth + ")"


def nested_manchester(depth):
    return "Class: A SubClassOf: " + "(" * depth + "B" + ")" * depth


def nested_owl_xml(depth):
    inner = "<ObjectComplementOf>" * depth + '<Class IRI="B"/>' + "</ObjectComplementOf>" * depth
    return f'<Ontology><SubClassOf><Class IRI="A"/>{inner}</SubClassOf></Ontology>'


def nested_json(depth):
    return '{"urn:p":' * depth + "1" + "}" * depth


def chained_context(length):
    terms = {f"t{n}": f"t{n + 1}:x/" for n in range(length)}
    return json.dumps({"@context": {**terms, f"t{length}": "urn:x/"}, "t0": 1})


def shared_operands(levels):
    unions = (
        f"_:n{n} owl:unionOf (_:n{n + 1} [ owl:complementOf _:n{n + 1} ]) ." for n in range(levels)
    )
    return f"<A> rdfs:subClassOf _:n0 . _:n{levels} owl:complementOf <B> ." + " ".join(unions)


def long_prefix(start):
    return start.format("urn:" + "x" * 5000)


PAST_A_LIMIT = {
    "nested turtle": lambda: nested_turtle(DEEP),
    "nested functional": lambda: nested_functional(DEEP),
    "nested manchester": lambda: nested_manchester(DEEP // 10),
    "nested annotations": lambda: "Class: A " + "Annotations: " * (DEEP // 10),
    "nested owl/xml": lambda: nested_owl_xml(DEEP),
    "nested rdf/xml": lambda: xml('<C><p rdf:parseType="Triple">' * DEEP + "</p></C>" * DEEP),
    "nested json objects": lambda: nested_json(DEEP),
    "nested json, not very": lambda: nested_json(300),
    "nested json arrays": lambda: '[{"urn:p":' + "[" * DEEP,
    "nested triple terms": lambda: "<a> <p> " + "<<( [] <p> " * DEEP + "1" + ")>>" * DEEP + ".",
    "chained context": lambda: chained_context(2000),
    "shared operands": lambda: shared_operands(45),
    "billion laughs": lambda: xml("<C><p>&e11;</p></C>", laughs()),
    "billion laughs in an attribute": lambda: xml('<C rdf:about="&e11;"/>', laughs()),
    "billion laughs in owl/xml": lambda: f'<!DOCTYPE r [{laughs()}]><Ontology a="&e11;"/>',
    "one entity many times": lambda: xml(
        "<C><p>&e;</p></C>" * 9000, f'<!ENTITY e "{"x" * 90_000}">'
    ),
    "chained entities": lambda: xml(
        "<C><p>&e0;</p></C>", "".join(f'<!ENTITY e{n} "&e{n + 1};">' for n in range(DEEP))
    ),
    "xz bomb": lambda: lzma.compress(b"# comment\n" * 100_000, preset=0) * 10_000,
    "gzip bomb": lambda: gzip.compress(b" " * (16 * MB)) * 100,
    "long literal": lambda: '<a> <p> """' + "x" * 17 * MB,
    "long xml attribute": lambda: xml('<C rdf:about="' + "x" * 17 * MB + '"/>'),
    "long functional literal": lambda: 'Ontology(Annotation(<p> "' + "x" * 17 * MB,
    "long json node": lambda: '[{"urn:p": "' + "x" * 33 * MB + '"}]',
    "long dlgp prefix": lambda: long_prefix("@prefix a: <{}> a:p(a:b)."),
    "long functional prefix": lambda: long_prefix("Prefix(a:=<{}>)"),
    "long rule": lambda: "p(X) :- " + ", ".join(f"q(X, Y{n})" for n in range(2000)) + ".",
    "wide predicate": lambda: f"p({', '.join('a' * 33)}).",
}


LOAD_UNDER_CAPS = """
import resource, sys
from omqa.errors import LimitExceeded
from omqa.syntax.document import read_document

resource.setrlimit(resource.RLIMIT_AS, (768 << 20, 768 << 20))
resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
try:
    sum(1 for _ in read_document(sys.stdin.buffer.read()).facts())
except LimitExceeded as error:
    print(error.sqlstate, error.message)
"""


SLOW = ("nested turtle", "shared operands", "xz bomb", "long xml attribute")


@pytest.mark.parametrize(
    "case", [pytest.param(c, marks=[pytest.mark.slow] * (c in SLOW)) for c in PAST_A_LIMIT]
)
def test_a_document_past_a_limit(case):
    content = PAST_A_LIMIT[case]()
    done = subprocess.run(
        [sys.executable, "-c", LOAD_UNDER_CAPS],
        input=content if isinstance(content, bytes) else content.encode(),
        capture_output=True,
        env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
        check=False,
    )
    assert (done.returncode, done.stderr[-500:]) == (0, b"")
    assert done.stdout.startswith(b"54000 ")


@pytest.mark.parametrize(
    "nested",
    [
        nested_turtle,
        nested_functional,
        nested_manchester,
        nested_owl_xml,
        nested_json,
        chained_context,
    ],
)
def test_a_document_within_the_limits(nested):
    document = read(nested(limits.NESTING_DEPTH - 5))
    assert len(document.logical) == 1 or document.facts


def test_entities_that_are_never_used_cost_nothing():
    assert len(read(xml("<C/>", laughs() + f"<!-- {laughs()} -->")).facts) == 1


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("UNSTREAMED_BYTES", "Class: A\n" * 200),
        ("UNSTREAMED_BYTES", "p(a), " * 200),
        ("UNSTREAMED_BYTES", '{"@graph": [' + "{}," * 400 + "{}]}"),
        ("SCHEMA_TRIPLES", "".join(f"<{n}> a owl:Class ." for n in range(1001))),
    ],
    ids=["manchester", "dlgp", "jsonld", "schema"],
)
def test_the_limits_that_take_long_to_reach(name, text, monkeypatch):
    monkeypatch.setattr(limits, name, 1000)
    with pytest.raises(LimitExceeded, match="limit"):
        read(text)


def test_queries_past_a_limit():
    context = Context(Memory.of("p(a, b). p(a, 'b')."))
    with pytest.raises(LimitExceeded, match="characters"):
        read_query("q(x) :- p(x, '" + "y" * MB + "')", context)
    with pytest.raises(LimitExceeded, match="atoms"):
        read_query("q(x) :- " + ", ".join(["p(x, x)"] * 1001), context)
    both = tuple(context.knowledge.terms_with_text("b"))
    body = ", ".join(f"p(x, y{n})" for n in range(40))
    with pytest.raises(LimitExceeded, match="bind"):
        read_query(f"q(x) :- {body}", context, {f"y{n}": both for n in range(40)})
