"""Remote JSON-LD contexts, read from local copies."""

import json

import pytest

from omqa.errors import BadValue, LimitExceeded, NotSupported
from omqa.syntax.document import read_document
from omqa.syntax.facts import atoms_of

TERMS = {"@vocab": "http://e/", "knows": {"@type": "@id"}}
OTHER = {"name": "http://f/name"}
COPIES = {
    "http://c/terms": TERMS,
    "http://c/other": OTHER,
    "http://c/both": ["terms", "./other"],
    "http://c/based": {"@base": "http://ignored/", **TERMS},
    "http://c/scoped": {**TERMS, "child": {"@context": "other"}},
    "http://c/shallow": {"@propagate": False, **TERMS},
    "http://c/loop": ["terms", "loop"],
    "http://c/reset": None,
}
NODE = {
    "@id": "a",
    "name": ["Änn", 10**20 + 1, 7, 1.5, True],
    "knows": "b",
    "child": {"@id": "c", "name": "C"},
}


def facts(document, copies=COPIES):
    def find(iri):
        return json.dumps({"@context": copies[iri]}) if iri in copies else None

    read = read_document(json.dumps(document), "jsonld", "http://c/", find_document=find)
    return set(atoms_of(read.facts()))


@pytest.mark.parametrize(
    ("remote", "inline"),
    [
        ("http://c/terms", TERMS),
        ("terms", TERMS),
        (["both", {"child": "http://g/child"}], [TERMS, OTHER, {"child": "http://g/child"}]),
        ("based", TERMS),
        ("scoped", {**TERMS, "child": {"@context": OTHER}}),
        ("shallow", COPIES["http://c/shallow"]),
        (["other", "reset", "terms"], TERMS),
        ({"@import": "terms", "knows": "http://g/k"}, {**TERMS, "knows": "http://g/k"}),
    ],
)
@pytest.mark.parametrize(
    "place",
    [
        lambda context: {"@context": context, **NODE},
        lambda context: {"@graph": [NODE], "@context": context},
        lambda context: {"@graph": [{"@context": context, **NODE}]},
        lambda context: {"@id": "top", "http://e/p": {**NODE, "@context": context}},
        lambda context: [
            {"@context": context, **NODE},
            {"@context": context, **NODE, "@id": "second"},
            {"@id": "plain", "knows": "no term", "http://e/p": 1},
            {"@context": context, **NODE, "@id": "last"},
        ],
    ],
)
def test_a_remote_context_means_what_it_would_in_place(remote, inline, place):
    assert facts(place(remote)) == facts(place(inline), {}) != set()


def test_a_json_literal_keeps_the_iri_of_its_context():
    value = {"@type": "@json", "@value": {"@context": "http://c/absent"}}
    (fact,) = facts({"@id": "a", "http://e/p": value})
    assert json.loads(fact.args[1].text) == value["@value"]


def test_contexts_that_cannot_be_used():
    with pytest.raises(NotSupported, match="<http://c/loop> includes itself"):
        facts({"@context": "loop"})
    with pytest.raises(NotSupported, match="remote JSON-LD context <http://c/other>"):
        facts({"@context": "both"}, {k: v for k, v in COPIES.items() if v != OTHER})
    with pytest.raises(BadValue, match="cannot be imported"):
        facts({"@context": {"@import": "both"}})
    for copy in ("<html>", "[]", "{}", b"\xff\xff"):
        document = read_document('{"@context": "x:c"}', find_document={"x:c": copy}.get)
        with pytest.raises(BadValue, match="copy of <x:c> is not a JSON-LD context"):
            list(document.facts())


def test_contexts_cannot_grow_past_the_limits():
    doubling = {f"x:{n}": [f"x:{n + 1}"] * 2 for n in range(60)} | {
        "x:60": {"a": "x:" + "a" * 9999}
    }
    with pytest.raises(LimitExceeded, match="larger"):
        facts({"@context": "x:0"}, doubling)
    nested = {f"x:{n}": {"p": {"@id": "x:p", "@context": f"x:{n + 1}"}} for n in range(500)}
    with pytest.raises(LimitExceeded, match="nested"):
        facts({"@context": "x:0"}, nested)
