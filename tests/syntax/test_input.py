"""Files as people save them give the clean file's result, or a message that names the cause."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile

import pytest

from omqa.errors import BadValue, NotSupported, ParseError
from omqa.syntax.document import read_document
from omqa.syntax.source import decode_text
from tests.syntax.samples import SMALL, SMALL_FACTS, gzipped, read, show


class Trickle(io.BytesIO):
    """A file that gives three bytes at a time, as a pipe may."""

    def read(self, size=-1):
        return super().read(3)


def halves(compress):
    return lambda text: compress(text.encode()[:41]) + compress(text.encode()[41:])


SAVED = {
    "text": lambda text: text,
    "text with a mark": lambda text: "\ufeff" + text,
    "indented": lambda text: "\n  " + text,
    "utf-8-sig": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16-be": lambda text: ("\ufeff" + text).encode("utf-16-be"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-le"),
    "utf-32": lambda text: text.encode("utf-32"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "no last line end": lambda text: text.rstrip(),
    "gzip": gzipped,
    "gzip twice over": halves(gzip.compress),
    "bzip2": halves(bz2.compress),
    "xz": halves(lzma.compress),
    "trickle": lambda text: Trickle(gzip.compress(text.encode("utf-16"))),
}
EACH_FORMAT = pytest.mark.parametrize("format", SMALL)


@EACH_FORMAT
def test_every_format_says_the_same_and_is_recognised(format):
    document = read(SMALL[format])
    assert show(document.facts) >= SMALL_FACTS
    assert show(document.logical) in ({"SubClassOf(Élève Person)"}, {"Person(?X) :- Élève(?X)"})
    assert named_facts(read(SMALL[format], format)) == named_facts(document)


def named_facts(document):
    return {fact for fact in document.facts if fact.args[0].tag != "_:"}


@EACH_FORMAT
@pytest.mark.parametrize("way", SAVED)
def test_however_it_is_saved(format, way):
    clean, saved = read(SMALL[format]), read(SAVED[way](SMALL[format]))
    assert (saved.axioms, named_facts(saved)) == (clean.axioms, named_facts(clean))


@pytest.mark.parametrize("format", ["rdfxml", "owlxml"])
@pytest.mark.parametrize("encoding", ["ISO-8859-1", "windows-1252", "UTF-16", "macintosh"])
def test_xml_declares_its_encoding(format, encoding):
    text = SMALL[format].replace('"1.0"', f'"1.0" encoding="{encoding}"')
    assert read(text.encode(encoding)).facts == read(text).facts == read(SMALL[format]).facts


@EACH_FORMAT
def test_an_undeclared_code_page_is_not_guessed(format):
    before = SMALL[format].partition("É")[0].split("\n")
    place = f"line {len(before)}, column {len(before[-1]) + 1}"
    with pytest.raises(ParseError, match=f"not valid UTF-8: byte 0xC9 at {place}") as raised:
        read(SMALL[format].encode("latin-1"))
    assert "iconv" in raised.value.hint


@EACH_FORMAT
def test_nul(format):
    with pytest.raises(ParseError, match="NUL character at line"):
        read(SMALL[format].replace("Müller", "\0"))


@pytest.mark.parametrize("format", [each for each in SMALL if "xml" not in each])
def test_typographic_quotes_are_named(format):
    with pytest.raises(ParseError) as raised:
        read(SMALL[format].replace('"Zoé Müller"', "\u201cZoé Müller\u201d"))
    assert "typographic" in raised.value.hint


@EACH_FORMAT
def test_a_megabyte_literal(format):
    long = "é" + "word " * 400_000 + "é"
    facts = read(SMALL[format].replace("Zoé Müller", long)).facts
    assert long in {term.text for fact in facts for term in fact.args}


@EACH_FORMAT
@pytest.mark.parametrize("name", ["PERSON", "Человек", "人物", "P" * 70 + "1"])
def test_names_are_kept_exactly(format, name):
    assert name in "".join(show(read(SMALL[format].replace("Person", name)).logical))


def test_line_ends_inside_literals():
    assert show(read('<a> <p> """x\r\ny""" .\r\n').facts) == {r'p(a, "x\ny")'}
    assert show(read('# LF\n<a> <p> """x\r\ny""" .\n').facts) == {r'p(a, "x\r\ny")'}
    assert decode_text("a\r\n" * 200_000) == "a\n" * 200_000


@pytest.mark.parametrize("text", ["", " \n", "# nothing\n", "% nothing\n", b"\xef\xbb\xbf"])
def test_an_empty_document_is_empty(text):
    assert read(text)[:2] == (set(), set())


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress])
def test_a_damaged_archive(compress):
    whole = compress(SMALL["turtle"].encode())
    with pytest.raises(ParseError, match="cut short"):
        read(whole[:-5])
    with pytest.raises(ParseError, match="damaged"):
        read(whole[:30] + bytes(20) + whole[50:])


def test_archives_of_several_files_are_named():
    zipped, tarred = io.BytesIO(), io.BytesIO()
    with zipfile.ZipFile(zipped, "w") as archive:
        archive.writestr("a.ttl", SMALL["turtle"])
    with tarfile.open(fileobj=tarred, mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("a.ttl"))
    with pytest.raises(NotSupported, match="zip file"):
        read(zipped.getvalue())
    with pytest.raises(NotSupported, match="tar file inside a gzip file"):
        read(tarred.getvalue())


def test_a_wrong_format_is_pointed_out():
    with pytest.raises(ParseError) as raised:
        read(SMALL["turtle"], "rdfxml")
    assert "turtle" in raised.value.hint
    with pytest.raises(BadValue, match='unknown format "csv"'):
        read("", "csv")
    with pytest.raises(BadValue, match="absolute IRI"):
        read("", base="staff/")


@pytest.mark.parametrize(
    ("text", "format"),
    [
        ("<a> <p> (1) .", "trig"),
        ("<a> <p> <b> .\n<a> <p> <b> <g> .", "nquads"),
        ("[ <p> <b> ] <q> (1) .", "trig"),
        ("[] a <C> .", "trig"),
        ("[ ] a <C> .", "trig"),
        ("[ a [] ] .", "trig"),
        ("[ a <C> ] .", "trig"),
        ("(1) <p> 2 .", "trig"),
        ("{ <a> <p> <b> }", "trig"),
        ("@prefix : <urn:> .\n:p(:a).", "dlgp"),
        ("[rule 1] p(X) :- q(X).", "dlgp"),
        ("[r:1] p(X) :- q(X).", "dlgp"),
        ("# a comment\n! :- p(X).", "dlgp"),
        ("Ontology(a).", "dlgp"),
        ("Class(a).", "dlgp"),
        ("SubClassOf(a, b).", "dlgp"),
        ("SubClassOf(<A> <B>)", "functional"),
        ("Declaration(Class(<A>))", "functional"),
        ("Ontology()", "functional"),
        ("! a comment\n[Term]\nid: A:1", "obo"),
        ("date: 01:01:2020 10:00\n\n[Term]\nid: A:1", "obo"),
        ("[PrefixDeclaration]\n", "obda"),
        ("@prefix rr: <http://www.w3.org/ns/r2rml#> . <m> rr:logicalTable [] .", "r2rml"),
        ("@prefix rr: <http://www.w3.org/ns/r2rml#> . rr:logicalTable a rdf:Property .", "trig"),
        ('[{"@id": "urn:a"}]', "jsonld"),
        ('<owl:Ontology xmlns:owl="http://www.w3.org/2002/07/owl#" rdf:about=""/>', "rdfxml"),
    ],
)
def test_the_content_decides_the_format(text, format):
    assert read_document(text).format == format
