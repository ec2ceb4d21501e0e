"""Functions that test_entry.py puts into the server's library and declares with @python."""

from omqa.errors import BadValue, Message
from omqa.interrupts import checkpoint


def echo(value):
    return value


def pairs(n):
    yield from ((i, [str(i), "x"]) for i in range(n))
    if n > 2:
        raise BadValue("too many")


def arrays(n):
    return [["a"] * i for i in range(n)]


def path(search_path):
    return search_path


def run(code):
    import plpy

    from omqa.server.entry import say

    def recurse():
        recurse()

    def spin():
        while True:
            checkpoint()

    known = {"BadValue": BadValue, "Message": Message, "plpy": plpy, "say": say}
    exec(code, {**known, "recurse": recurse, "spin": spin})
