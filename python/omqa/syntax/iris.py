"""Relative IRIs."""

import re

_SCHEME = re.compile(r"[A-Za-z][A-Za-z0-9+.-]*+:")
_PARTS = re.compile(r"([^:/?#]+:)?(//[^/?#]*)?([^?#]*)(\?[^#]*)?(#.*)?", re.DOTALL)


def is_absolute(name: str) -> bool:
    return _SCHEME.match(name) is not None


def document_key(iri: str) -> str:
    """The same for the IRIs of one document, which are written with and without a last / or #."""
    return iri.rstrip("#/")


def resolve(base: str | None, name: str) -> str:
    """Section 5.2 of RFC 3986, for any scheme, which urljoin is not. No base changes nothing.

    >>> resolve("urn:x:staff", "#ann"), resolve("http://a/b/c?q", "../d#")
    ('urn:x:staff#ann', 'http://a/d#')
    """
    if base is None or is_absolute(name):
        return name
    scheme, authority, path, query, _ = _parts(base)
    other_scheme, other_authority, other_path, other_query, fragment = _parts(name)
    other_path = other_scheme + other_path
    if other_authority:
        authority, path, query = other_authority, _without_dots(other_path), other_query
    elif other_path.startswith("/"):
        path, query = _without_dots(other_path), other_query
    elif other_path:
        folder = path[: path.rfind("/") + 1] or ("/" if authority else "")
        path, query = _without_dots(folder + other_path), other_query
    return scheme + authority + path + (other_query or query) + fragment


def _parts(name: str) -> tuple[str, ...]:
    match = _PARTS.match(name)
    assert match
    return match.groups("")


def _without_dots(path: str) -> str:
    kept: list[str] = []
    segments = path.split("/")
    for segment in segments:
        if segment == ".." and kept not in ([], [""]):
            kept.pop()
        elif segment not in (".", ".."):
            kept.append(segment)
    return "/".join([*kept, ""] if segments[-1] in (".", "..") else kept)
