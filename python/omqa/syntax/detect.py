"""Which format a document has, by its first lines."""

import re

from omqa.core.namespaces import OWL
from omqa.errors import BadValue, NotSupported
from omqa.syntax.text import printable

RDF_FORMATS = ("turtle", "ntriples", "rdfxml", "jsonld", "trig", "nquads")
OWL_FORMATS = ("owlxml", "functional", "manchester", "obo")
MAPPING_FORMATS = ("r2rml", "obda")
FORMATS = (*RDF_FORMATS, *OWL_FORMATS, "dlgp", *MAPPING_FORMATS)

_ALIASES = {
    "ttl": "turtle",
    "nt": "ntriples",
    "nq": "nquads",
    "owx": "owlxml",
    "ofn": "functional",
    "omn": "manchester",
    "dlp": "dlgp",
}

R2RML = "http://www.w3.org/ns/r2rml#"

_IRI = r"<[^<>\n]*+>"
_STRING = r'"(?>(?:[^"\\\n]++|\\.)*)"'
_NODE = rf"(?:{_IRI}|_:[^\s<]++)"
_OBJECT = rf"(?:{_NODE}|{_STRING}(?:@[\w-]++|\^\^{_IRI})?)"
_QUAD = re.compile(rf"^[ \t]*+{_NODE}[ \t]*+{_IRI}[ \t]*+{_OBJECT}[ \t]*+{_NODE}[ \t]*+\.", re.M)
# Used as a property, and not described as one.
_R2RML_PROPERTY = re.compile(r"[:#](?:logicalTable|subjectMap)\b>?\s*+(?!a\s|rdfs?:|owl:)[\[<\w:]")
_COMMENTS = re.compile(r"(?>(?:\s++|[#!](?!\s*:-)[^\n]*+|;[^\n]*+)*)")
_XML_PROLOG = re.compile(
    r"(?>(?:\s++|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^\[>]*+(?:\[.*?\]\s*)?>)*)", re.S
)
_XML_START = re.compile(
    r"<\?xml|<!--|<!DOCTYPE|<[\w:.-]++\s++[\w:.-]++\s*+=|<(?:html|Ontology)/?>", re.I
)
_DIRECTIVES = re.compile(
    rf"(?>(?:\s++|\#[^\n]*+|@?(?:prefix\s++[^\s:]*+:|base)\s*+{_IRI}\s*+\.?)*)", re.I
)
_NAME = rf"(?:{_IRI}|[^\s()<>\[\]\"{{}}=]++)"
# Turtle never starts a statement with a name and a parenthesis.
_DLGP = re.compile(
    rf"%|@(?:facts|rules|constraints|queries|top|una)\b|(?:\[[^\]\n]*+\]\s*+)?"
    rf"(?:!\s*+:-|\?\s*+(?:\(|:-)|{_NAME}\s*+=)|{_NAME}\s*+\("
    rf"|\[[^\]\n]*+\]\s*+{_NAME}(?:\(|\s++\([^()\s]*+(?:,[^()]*+)?\)\s*+(?:,|:-))"
    r"|\[\s*+[^\[\]\n:<]++\]"
)
_OWL_KEYWORD = (
    "Prefix|Ontology|Import|Declaration|HasKey|DLSafeRule|SameIndividual|DifferentIndividuals"
    r"|SubClassOf|Disjoint\w+|Equivalent\w+|\w+Assertion|DatatypeDefinition|\w+Propert\w+"
)
_FIRST_WORDS = {
    # DLGP would have a comma between the arguments, or else a dot, comma or arrow after them.
    "functional": rf"(?:{_OWL_KEYWORD})\s*+\((?!\s*+(?:{_IRI}|[^\s(),<]++)\s*+(?:,|\)\s*+[.,:]))",
    "manchester": r"(?:Prefix|Ontology|Class|(?:Object|Data|Annotation)Property|Individual):"
    r"(?:\s|<|$)",
    "obo": r"(?:format-version|data-version|ontology|default-namespace):\s"
    r"|(?>(?:[\w-]++:[^\n]*+\s++)*)\[(?:Term|Typedef|Instance)\]\s*+\w++:\s",
    "obda": r"\[(?:PrefixDeclaration|SourceDeclaration|MappingDeclaration)\]",
    "jsonld": r"\{\s*+(?:\"|\}\s*+$)|\[\s*+(?:\{|\]\s*+$)",
}


def known_format(name: str) -> str:
    """The format that a user named."""
    plain = re.sub(r"[-/_ ]", "", name.lower())
    if (found := _ALIASES.get(plain, plain)) not in FORMATS:
        hint = f"The formats are {', '.join(FORMATS)}. Without one, the content decides."
        raise BadValue(f'unknown format "{printable(name)}"', hint=hint)
    return found


def detect_format(head: str) -> str:
    """TriG stands for Turtle and N-Triples too, which are parts of it.

    >>> detect_format("p(a)."), detect_format("<a> <p> (1 2) ."), detect_format("Class: A")
    ('dlgp', 'trig', 'manchester')
    """
    if _XML_START.match(head, _end(_COMMENTS, head)):
        return _xml_format(head[_end(_XML_PROLOG, head) :])
    start = _end(_COMMENTS, head)
    for name, pattern in _FIRST_WORDS.items():
        if re.compile(pattern).match(head, start):
            return name
    if _DLGP.match(head, _end(_DIRECTIVES, head)):
        return "dlgp"
    if R2RML in head and _R2RML_PROPERTY.search(head):
        return "r2rml"
    return "nquads" if _QUAD.search(head) and "{\n" not in head else "trig"


def format_hint(head: str, given: str) -> str | None:
    """A hint if the content looks like another format than the one that a user named."""
    detected = detect_format(head)
    if detected == given or (detected == "trig" and given in ("turtle", "ntriples", "nquads")):
        return None
    shown = "turtle" if detected == "trig" else detected
    return f"The content looks like {shown}. Without a format, the content decides."


def _end(pattern: re.Pattern[str], text: str) -> int:
    match = pattern.match(text)
    return match.end() if match else 0


def _xml_format(root: str) -> str:
    if re.match(r"<html\b", root, re.I):
        raise NotSupported(
            "the document is an HTML page", hint="Download the raw file, not the page about it."
        )
    # RDF/XML may also have one owl:Ontology for its root, but then needs RDF's attributes.
    tag = re.match(r"<(?:[\w.-]+:)?Ontology\b[^>]*+", root)
    if tag and not re.search(r"\s[\w.-]+:(?:about|ID)\s*=", tag[0]):
        return "owlxml" if OWL in tag[0] or "&" in tag[0] or "xmlns" not in tag[0] else "rdfxml"
    return "rdfxml"
