"""Reads the head of a CREATE FUNCTION statement."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from omqa.extension.sources import SetupError

_TOKEN = re.compile(r"""'(?:[^']|'')*'|"[^"]*"|--[^\n]*|.""", re.DOTALL)
_HEAD = re.compile(r"CREATE (?:OR REPLACE )?FUNCTION (\S+?) ?(\(.*)", re.IGNORECASE)
_PARAMETER = re.compile(r"(?:(IN|OUT) )?(\S+) (.+?)(?: (?:DEFAULT|=) .*)?", re.IGNORECASE)
_ATTRIBUTE = r"IMMUTABLE|STABLE|VOLATILE|STRICT|CALLED|SECURITY|PARALLEL|COST|ROWS|SET"
_RETURNS = re.compile(rf"RETURNS (SETOF )?(.+?)(?= (?:{_ATTRIBUTE})\b|$)", re.IGNORECASE)


class Declaration(NamedTuple):
    name: str
    type: str


@dataclass(frozen=True)
class Signature:
    """
    >>> f = read_signature("CREATE FUNCTION f(a text DEFAULT ',') RETURNS SETOF int STABLE")
    >>> f.name, f.parameters, f.result, f.is_set, f.attributes
    ('f', (Declaration(name='a', type='text'),), 'int', True, 'STABLE')
    """

    name: str
    parameters: tuple[Declaration, ...]
    result: str
    """The type after RETURNS [SETOF]; empty where `columns` describes the result."""
    columns: tuple[Declaration, ...]
    is_set: bool
    attributes: str


def read_signature(head: str) -> Signature:
    words = "".join(token for token in _TOKEN.findall(head) if not token.startswith("--"))
    match = _HEAD.fullmatch(" ".join(words.split()))
    if not match:
        raise SetupError(f"cannot read this function's head: {head}")
    declared, rest = _split_list(match[2])
    parameters, columns = tuple(_columns(declared, "IN")), tuple(_columns(declared, "OUT"))
    if table := re.match(r"RETURNS TABLE ?(\(.*)", rest, re.IGNORECASE):
        declared, rest = _split_list(table[1])
        return Signature(match[1], parameters, "", tuple(_columns(declared, "IN")), True, rest)
    if returns := _RETURNS.match(rest):
        result, rest = "" if columns else returns[2], rest[returns.end() :].strip()
        return Signature(match[1], parameters, result, columns, bool(returns[1]), rest)
    return Signature(match[1], parameters, "", columns, False, rest)


def _split_list(text: str) -> tuple[list[str], str]:
    """The items of the parenthesised list that starts the text, and what follows it."""
    items, depth, start = [], 0, 1
    for token in _TOKEN.finditer(text):
        depth += (token[0] in "([") - (token[0] in ")]")
        if depth == 0 or (depth == 1 and token[0] == ","):
            items.append(text[start : token.start()].strip())
            start = token.end()
        if depth == 0:
            break
    return [item for item in items if item], text[start:].strip()


def _columns(declared: list[str], mode: str) -> Iterator[Declaration]:
    for item in declared:
        match = _PARAMETER.fullmatch(item)
        if not match:
            raise SetupError(f"a parameter of a Python function needs a name: {item}")
        if (match[1] or "IN").upper() == mode:
            yield Declaration(match[2].strip('"'), match[3])
