"""Targets, .obda and R2RML documents, read without a server."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from omqa.core.namespaces import STANDARD_PREFIXES, XSD
from omqa.errors import OmqaError
from omqa.syntax.mappings.model import Mapping, target_text
from omqa.syntax.mappings.obda import read_obda
from omqa.syntax.mappings.r2rml import read_r2rml
from omqa.syntax.mappings.targets import Names, read_target

OBDA = """; made by hand
[PrefixDeclaration]
:\t\te:

[SourceDeclaration]
connectionUrl\tjdbc:postgresql://ignored

[MappingDeclaration] @collection [[
mappingId\tfirst one
target\t\t:{id} a :A
\t\t\t; :p {source} .
source\t\tSELECT id,

  source FROM t

;mappingId\tswitched off
mappingId second
source TABLE u
target <e:{id}> a :B .
]]
"""
R2RML = """@prefix rr: <http://www.w3.org/ns/r2rml#> . @base <http://b/> .
<m> rr:logicalTable [ rr:tableName "t" ] ; rr:subjectMap [ rr:template "s/{id}" ; rr:class <A> ] ;
  rr:predicateObjectMap [ rr:predicate <p> ;
    rr:objectMap [ rr:column "v" ; rr:language "pt-BR" ] ] ."""


def names():
    return Names({**STANDARD_PREFIXES, "": "e:"})


@pytest.mark.parametrize(
    ("target", "meaning"),
    [
        (":a/{x}/{y}.html a :A, :B.", "<e:a/{x}/{y}.html> a <e:A> . <e:a/{x}/{y}.html> a <e:B> ."),
        (":{x} :p {y};:q :o,:r", "<e:{x}> <e:p> {y} . <e:{x}> <e:q> <e:o> . <e:{x}> <e:q> <e:r> ."),
        ('<{x}> :p "{"a b"} \\{\\u00e9\\}"@EN ; .', '<{x}> <e:p> "{\\"a b\\"} {é}"@en .'),
        (":s :p {x}^^xsd:int. # note", f'<e:s> <e:p> "{{x}}"^^<{XSD}int> .'),
        (":s :p 1.5 .", f'<e:s> <e:p> "1.5"^^<{XSD}decimal> .'),
        (":s :p true", f'<e:s> <e:p> "true"^^<{XSD}boolean> .'),
        (":s#{x} :{y} _:b{x} .", "<e:s#{x}> <e:{y}> _::b{x} ."),
        ("GRAPH :g { :s a :A . }", "<e:s> a <e:A> ."),
    ],
)
def test_targets(target, meaning):
    assert target_text(Mapping("", "", read_target(target, names()))) == meaning


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_obda(line_end):
    mappings = read_obda(OBDA.replace("\n", line_end), Names({}))
    assert [(each.name, target_text(each), each.source) for each in mappings] == [
        (
            "first one",
            "<e:{id}> a <e:A> . <e:{id}> <e:p> {source} .",
            "SELECT id,\n\n  source FROM t",
        ),
        ("second", "<e:{id}> a <e:B> .", "TABLE u"),
    ]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("]]", "", "not closed"),
        ("source TABLE u\n", "", 'the mapping "second" has no source at line 17'),
        ("a :B", "a no:B", 'unknown prefix "no:" at line 19, column 19'),
        ("{source}", "“{source}”", "line 11"),
        ("mappingId second\n", "", "line 17"),
    ],
)
def test_obda_errors(old, new, message):
    with pytest.raises(OmqaError, match=message):
        read_obda(OBDA.replace(old, new), Names({}))


def test_r2rml():
    (mapping,) = read_r2rml(R2RML, names())
    assert (mapping.name, mapping.source) == ("http://b/m", "SELECT * FROM t")
    assert target_text(mapping) == (
        '<http://b/s/{id}> a <http://b/A> . <http://b/s/{id}> <http://b/p> "{v}"@pt-br .'
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("rr:class", "rr:clas", "no property rr:clas"),
        ('"t"', '"t; DROP TABLE t"', "not the name of a table"),
        ("{id}", "{id", "braces"),
        ("s/{id}", "s {id}", "a space"),
        ('rr:column "v"', 'rr:column "v", "w"', "but has 2"),
        ("rr:predicate <p> ;", "", "needs a predicate"),
        ('rr:column "v"', "rr:parentTriplesMap <n>", "not a triples map"),
    ],
)
def test_r2rml_errors(old, new, message):
    with pytest.raises(OmqaError, match=message):
        read_r2rml(R2RML.replace(old, new), names())


@settings(max_examples=400)
@given(st.data(), st.sampled_from([(OBDA, read_obda), (R2RML, read_r2rml)]))
def test_damage_gives_only_our_errors(data, sample):
    text, read = sample
    start = data.draw(st.integers(0, len(text)))
    inserted = data.draw(st.text("{}\\\"'<>:;.,@^_ \nua1", max_size=4))
    try:
        read(text[:start] + inserted + text[start + data.draw(st.integers(0, 6)) :], names())
    except OmqaError as error:
        assert error.sqlstate in ("42601", "42704", "22023", "0A000")
