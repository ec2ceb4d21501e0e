"""Writes SQL in ASCII alone.

PL/Python hands the text of a statement to the server as UTF-8, whatever the database's encoding.
The server converts Unicode escapes itself.
"""

import re

_TOKEN = re.compile(
    r"""--[^\n]* | /\*.*?\*/
    | (?P<tag>\$(?:[^\W\d]\w*)?\$)(?P<verbatim>.*?)(?P=tag)
    | [eE]'(?P<escaping>(?:[^'\\]|\\.|'')*)'
    | (?P<unicode>[uU]&(?:(?:'[^']*')+|(?:"[^"]*")+))
    | '(?P<string>(?:[^']|'')*)'
    | "(?P<quoted>(?:[^"]|"")*)"
    | (?P<name>[\w\x80-\U0010ffff][\w$\x80-\U0010ffff]*)""",
    re.DOTALL | re.VERBOSE,
)
_NOT_ASCII = re.compile(r"[^\x00-\x7f]")


def in_ascii(sql: str) -> str:
    r"""The same statement, given that standard_conforming_strings is on.

    >>> print(in_ascii("SELECT 'é\\', E'é\\n', $$é'$$ -- é"))
    SELECT  E'\U000000e9\\',  E'\U000000e9\n',  E'\U000000e9''' -- ?
    >>> print(in_ascii('SELECT "É", Café'))
    SELECT  U&"\+0000c9",  U&"caf\+0000e9"
    """
    return _TOKEN.sub(lambda token: token[0] if token[0].isascii() else _escaped(token), sql)


def _escaped(token: re.Match[str]) -> str:
    """The space keeps a prefix apart from a word before it."""
    if token["unicode"]:
        return _with_escapes(token[0], r"\+{:06x}")
    # PostgreSQL folds only ASCII.
    if name := token["quoted"] or (token["name"] or "").encode().lower().decode():
        return ' U&"' + _with_escapes(name.replace("\\", "\\\\"), r"\+{:06x}") + '"'
    plain = token["string"] or (token["verbatim"] or "").replace("'", "''")
    if string := token["escaping"] or plain.replace("\\", "\\\\"):
        return " E'" + _with_escapes(string, r"\U{:08x}") + "'"
    return _NOT_ASCII.sub("?", token[0])


def _with_escapes(text: str, escape: str) -> str:
    return _NOT_ASCII.sub(lambda found: escape.format(ord(found[0])), text)
