"""The RDF syntaxes as data, against pyoxigraph's strict parser."""

import json
import random
import re

import pyoxigraph
import pytest

from omqa import interrupts
from omqa.core.namespaces import STANDARD_PREFIXES
from omqa.errors import NotPermitted, NotSupported, OmqaError, ParseError
from omqa.syntax.document import read_document
from omqa.syntax.facts import BATCH_FACTS
from omqa.syntax.rdf import list_cells
from tests.syntax.damage import damaged
from tests.syntax.samples import EX, NAMESPACES, SMALL, read, show

TERMS = r"""@prefix : <http://example.org/> .
:a :p "", "\"", "a\"b\"", "x\"_:", "\\n\n\t\u00e9\U0001F600", "a"@en-GB, 01, 1.0, false, "x"^^:t,
  <urn:é> ;
  a :C, "a literal" .
"""


def rdf_xml(content, entities=""):
    return f"<!DOCTYPE rdf:RDF [{entities}]>\n<rdf:RDF {NAMESPACES}>\n{content}\n</rdf:RDF>"


def as_triples(facts):
    for predicate, args in facts:
        if len(args) == 1:
            yield (
                str(args[0]),
                "http://www.w3.org/1999/02/22-rdf-syntax-ns#type",
                f"<{predicate.name}>",
            )
        else:
            yield str(args[0]), predicate.name, str(args[1])


@pytest.mark.parametrize("syntax", ["TURTLE", "N_TRIPLES", "N_QUADS", "TRIG", "RDF_XML", "JSON_LD"])
def test_every_kind_of_term_comes_through(syntax):
    quads = list(pyoxigraph.parse(TERMS, pyoxigraph.RdfFormat.TURTLE))
    written = pyoxigraph.serialize(quads, format=getattr(pyoxigraph.RdfFormat, syntax))
    lines = "".join(f"{s} <{p}> {o} .\n" for s, p, o in as_triples(read(written).facts))
    assert set(pyoxigraph.parse(lines, pyoxigraph.RdfFormat.N_TRIPLES)) == set(quads)


def test_the_shortcut_for_plain_lines_agrees_with_pyoxigraph():
    """Damaged lines too: both must refuse them, or read them the same."""
    objects = ["<urn:o>", "<>", '""', '"a b"@en-gb', '"a"@EN', '"1"^^<urn:t>', '"\\n"', "_:b"]
    objects += ['"a"^^<http://www.w3.org/2001/XMLSchema#string>', '"a"@en^^<urn:t>']
    predicates = ["<urn:p>", "<http://www.w3.org/1999/02/22-rdf-syntax-ns#type>"]
    rng = random.Random(1)
    outcomes = set()
    for _ in range(1000):
        lines = (f"<urn:s> {rng.choice(predicates)} {each} .\n" for each in rng.sample(objects, 3))
        text = "".join(lines)
        text = damaged(text, rng) if rng.random() < 0.7 else text
        # A first line that is not N-Triples leaves all of it to pyoxigraph.
        results = [facts_or_error(start + text) for start in ("#\n", "PREFIX x: <urn:>\n")]
        assert results[0] == results[1], text
        outcomes.add(type(results[0]))
    assert outcomes == {list, str}


def facts_or_error(text):
    try:
        facts = read(text, "turtle").facts
    except OmqaError as error:
        return error.message
    return sorted(re.sub("[0-9a-f]{24,}", "", each) for each in map(str, facts))


def test_turtle_may_start_as_plain_lines():
    lines = "".join(f"<urn:{n}> <urn:p> _:b .\n<urn:{n}> <urn:p> <urn:o> .\n" for n in range(8000))
    inside = '<a> <p> """\n<urn:not> <urn:a> <urn:fact> .\n""" .\n'
    assert len(read(lines + inside + lines).facts) == 16_001
    with pytest.raises(ParseError, match="line 16004, column 9"):
        read(lines + inside + "<a> <p> .")


def test_a_name_without_a_base_stays_as_written():
    assert show(read("<a> <p> <#b> .").facts) == {"p(a, #b)"}
    assert show(read("<a> <p> <#b> .", base=EX + "d").facts) == {"p(a, d#b)"}
    assert show(read('{"@id": "a", "urn:p": {"@id": "b"}}').facts) == {"urn:p(a, b)"}


def test_known_prefixes_need_no_declaration_and_are_not_the_document_s():
    _, facts, document = read("@prefix b: <urn:b:> . a:x b:y 1.0 .", prefixes={"a": EX, "b": EX})
    assert show(facts) == {'urn:b:y(x, "1.0"^^xsd:decimal)'}
    assert document.prefixes == {"b": "urn:b:"}


@pytest.mark.parametrize("format", SMALL)
def test_only_named_graphs_get_their_notice(format):
    texts = [each.text for each in read(SMALL[format]).document.messages]
    assert any("named graphs" in text for text in texts) == (format in ("trig", "nquads"))


def test_batches_are_bounded_in_facts_and_in_text():
    many = "".join(f"<urn:{n}> <urn:p> <urn:o> .\n" for n in range(3 * BATCH_FACTS))
    sizes = [len(keys) // 2 for batch in read_document(many).facts() for keys in batch.values()]
    assert sum(sizes) == 3 * BATCH_FACTS
    assert max(sizes) < 1.5 * BATCH_FACTS
    long = f"@prefix : <urn:{'x' * 1_000_000}> . " + "".join(f":{n} a <C> ." for n in range(60))
    sizes = [len(keys) for batch in read_document(long).facts() for keys in batch.values()]
    assert sum(sizes) == 60
    assert max(sizes) < 20


def test_lists_that_went_to_disk_are_read_the_same(monkeypatch):
    text = (
        "<A> owl:unionOf _:l . _:l rdf:first <B> ; rdf:rest (<C>) . <a> <p> _:d . _:d rdf:first 1 ."
    )
    expected = read(text)
    monkeypatch.setattr(list_cells, "_IN_MEMORY_BYTES", 400)
    assert read(text)[:2] == expected[:2]
    assert (len(expected.axioms), len(expected.facts)) == (1, 2)


@pytest.mark.parametrize("keys", [("@context", "@graph"), ("@graph", "@context")])
def test_a_large_json_ld_graph_is_read_in_pieces(keys):
    nodes = [{"@id": f"urn:{n}", "p": {"@id": "_:shared"}, "q": n + 0.5} for n in range(12_000)]
    parts = {"@context": {"@vocab": EX}, "@graph": nodes}
    facts = read(json.dumps({key: parts[key] for key in keys})).facts
    assert len(facts) == 24_000
    assert len({fact.args[1] for fact in facts if fact.predicate.name == EX + "p"}) == 1


def test_keys_that_the_context_lacks_are_not_dropped_in_silence():
    _, facts, document = read('{"@context": {}, "@id": "urn:a", "name": "Ann", "my note": 3}')
    assert show(facts) == {'name(urn:a, "Ann")'}
    (message,) = document.messages
    assert (message.level, '"my note"' in message.text) == ("warning", True)


def test_entities_are_expanded_as_xml_says():
    entities = """<!ENTITY a 'urn:"'> <!-- <!ENTITY b "no"> --> <!ENTITY b "&a;x&amp;">"""
    text = rdf_xml('<C rdf:about="urn:s" rdfs:label="&b;"><q>&b;<![CDATA[&a;]]></q></C>', entities)
    assert show(read(text).facts) == {
        "C(urn:s)",
        r'rdfs:label(urn:s, "urn:\"x&")',
        r'q(urn:s, "urn:\"x&&a;")',
    }


def test_a_literal_may_come_in_parts():
    text = rdf_xml('<C rdf:about="urn:s"><p>a <![CDATA[b&]]]]><![CDATA[]]>c<!--\n-->d<?e?></p></C>')
    assert "a b&]]cd" in {term.text for fact in read(text).facts for term in fact.args}


def test_entities_are_found_across_chunks():
    nodes = "".join(f'<C rdf:about="&namespace;{n}"/>' for n in range(30_000))
    facts = read(rdf_xml(nodes, '<!ENTITY namespace "urn:">')).facts
    assert {fact.args[0].text for fact in facts} == {f"urn:{n}" for n in range(30_000)}


def test_no_other_file_is_read(tmp_path):
    secret = tmp_path / "secret"
    secret.write_text('{"@context": {"@vocab": "urn:secret:"}}')
    url = secret.as_uri()
    for entity in (f'<!ENTITY x SYSTEM "{url}">', f'<!ENTITY % x SYSTEM "{url}"> %x;'):
        with pytest.raises(NotPermitted, match="external"):
            read(rdf_xml("<C><p>&x;</p></C>", entity))
        with pytest.raises(NotPermitted, match="external"):
            read(f"<!DOCTYPE Ontology [{entity}]><Ontology/>")
    for context in (url, [{}, url], {"@import": url}, {"p": {"@id": "urn:p", "@context": url}}):
        with pytest.raises(NotSupported, match="remote"):
            read(json.dumps({"@context": context, "p": 1}))
    _, facts, document = read(f"[] owl:imports <{url}> .")
    assert (facts, document.imports) == (set(), [url])


@pytest.mark.parametrize("format", SMALL)
def test_a_cancel_comes_out_as_itself(format, monkeypatch):
    class Cancel(Exception):
        pass

    def poll():
        raise Cancel

    document = read_document(SMALL[format] + " \n" * 300_000)
    monkeypatch.setattr(interrupts, "_poll", poll)
    monkeypatch.setattr(interrupts, "_due", 0.0)
    with pytest.raises(Cancel):
        list(document.facts())


@pytest.mark.parametrize(
    ("text", "error", "message"),
    [
        ("<a> <p> <b> <c> <d> .", ParseError, "line 1, column 13"),
        ("<a> <p> <b> .\n<a> x:p 1 .", ParseError, "prefix x: .* line 2, column 5"),
        ("<a> <p> <b> .\n<a> <p> <b c> .", ParseError, "a space at line 2, column 9"),
        ("<a> <p> <b, <c> .", ParseError, "a space at line 1, column 9"),
        ("<a> <^p> <b> .", ParseError, "line 1, column 5"),
        ('<a> <p> "1"^^<int> .', ParseError, "datatype <int> .* column 14"),
        ('<a> <p> <b> .\n<a> <p> "\\u0000" .', NotSupported, "NUL character at line 2"),
        ("<a> <p> <<( <a> <p> <b> )>> .", NotSupported, "triple terms .* column 9"),
        (rdf_xml("<C>\n<p></q></C>"), ParseError, "mismatched tag at line 5, column 6"),
        (rdf_xml("<C/>\n  <x:C/>\n<C/>"), ParseError, "line 5, column 3"),
        (rdf_xml("<C/>")[:-12], ParseError, "invalid XML"),
        ('{"@graph": [{},\n  {"urn:p" 1}]}', ParseError, "line 2, column 12"),
        ('{"@graph": [{"urn:p": 1}', ParseError, "line 1, column 25"),
        ('{"@graph": [{},\n {"@id": 1}]}', ParseError, "@id.* line"),
        ("<!DOCTYPE html><html></html>", NotSupported, "HTML"),
    ],
)
def test_errors(text, error, message):
    with pytest.raises(error, match=message):
        read(text)


@pytest.mark.parametrize(
    ("triple", "meant"),
    [
        (":A rdfs:subclassOf :B", "rdf-schema#subClassOf"),
        (":A owl:subClassOf :B", "rdf-schema#subClassOf"),
        (":p a owl:transitiveProperty", "owl#TransitiveProperty"),
        (":a rdfs:type :A", "rdf-syntax-ns#type"),
        (':a rdfs:label "a" ; owl:sameAs :b ; :subclassOf :c ; a owl:Thing', None),
    ],
)
def test_a_misspelt_word_of_the_vocabulary_is_warned_of(triple, meant):
    document = read_document(f"@prefix : <{EX}> . {triple} .", "turtle", None, STANDARD_PREFIXES)
    assert list(document.facts())
    hints = [message.hint for message in document.messages if message.level == "warning"]
    assert [hint.endswith(f"{meant}>?") for hint in hints] == [True] * bool(meant)


@pytest.mark.parametrize("replayed", [0, 5000, 1 << 24])
def test_an_rdf_xml_error_has_its_line_however_far_in(monkeypatch, replayed):
    monkeypatch.setattr("omqa.syntax.rdf.parser._REPLAYED_BYTES", replayed)
    with pytest.raises(ParseError, match="line 5004, column 3"):
        read(rdf_xml("<C/>\n" * 5000 + "  <x:C/>\n" + "<C/>\n" * 5000))
