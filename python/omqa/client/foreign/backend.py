"""What the wrapper has to know of the backend that it runs in, and Multicorn2 does not tell it."""

import codecs
import ctypes
import re
from collections.abc import Hashable
from functools import lru_cache
from typing import Any, Protocol

_SPI_OK_SELECT = 5

# Multicorn2 passes on any operator that is named =, without its collation or the cast below it.
# This finds what could make one differ from the equality of bytes: a nondeterministic collation, a
# domain over char, or an = on text or on a type that text can be relabelled as, such as citext.
_OTHER_EQUALITIES = b"""
SELECT FROM pg_catalog.pg_collation WHERE NOT collisdeterministic
UNION ALL SELECT FROM pg_catalog.pg_type
WHERE oid OPERATOR(pg_catalog.>=) '16384' AND typtypmod OPERATOR(pg_catalog.<) 0
  AND typbasetype OPERATOR(pg_catalog.=) 'pg_catalog.bpchar'::pg_catalog.regtype::pg_catalog.oid
UNION ALL SELECT FROM pg_catalog.pg_operator, pg_catalog.pg_cast
WHERE oprname OPERATOR(pg_catalog.=) '=' AND pg_operator.oid OPERATOR(pg_catalog.>=) '16384'
  AND castsource OPERATOR(pg_catalog.=) 'pg_catalog.text'::pg_catalog.regtype::pg_catalog.oid
  AND castmethod OPERATOR(pg_catalog.=) 'b'
  AND ARRAY[castsource, casttarget] OPERATOR(pg_catalog.&&) ARRAY[oprleft, oprright]"""


class Backend(Protocol):
    def is_cancelled(self) -> bool: ...

    def transaction(self) -> Hashable:
        """Another for each transaction, however the last one ended."""

    def subtransaction(self) -> Hashable: ...

    def has_plain_equality(self) -> bool:
        """Whether an = on text in the current statement can only be the equality of bytes."""


class ThisBackend:
    """Asks the server whose process we are in."""

    def is_cancelled(self) -> bool:
        # Multicorn's check_interrupts() would jump out of the interpreter, so we only look.
        flags = ("QueryCancelPending", "ProcDiePending")
        return any(_variable(flag, ctypes.c_int).value for flag in flags)

    def transaction(self) -> Hashable:
        return int(_call("GetCurrentTransactionStartTimestamp", ctypes.c_int64))

    def subtransaction(self) -> Hashable:
        return int(_call("GetCurrentSubTransactionId", ctypes.c_uint32))

    def has_plain_equality(self) -> bool:
        # Only a cast that is written out gives char's =, which ignores spaces at the end.
        statement = _variable("debug_query_string", ctypes.c_char_p).value or b""
        if b"bpchar" in statement.lower() or not _call("ActiveSnapshotSet", ctypes.c_bool):
            return False
        return not _has_other_equalities(
            _call("GetCurrentStatementStartTimestamp", ctypes.c_int64),
            _call("GetCurrentCommandId", ctypes.c_uint32, False),
        )

    def storable(self, text: str) -> str:
        """With escapes for the characters that the database's encoding lacks."""
        name = _call("GetDatabaseEncodingName", ctypes.c_char_p).decode()
        codec = "ascii" if name == "SQL_ASCII" else name
        return text.encode(codec, "backslashreplace").decode(codec)


@lru_cache(maxsize=1)
def _has_other_equalities(*statement: int) -> bool:
    # An error would jump out of the interpreter too. Only an interrupt could cause one here.
    holdoff = _variable("InterruptHoldoffCount", ctypes.c_uint32)
    holdoff.value += 1
    _call("SPI_connect", ctypes.c_int)
    outcome = _call("SPI_execute", ctypes.c_int, _OTHER_EQUALITIES, True, ctypes.c_long(1))
    rows = _variable("SPI_processed", ctypes.c_uint64).value
    _call("SPI_finish", ctypes.c_int)
    holdoff.value -= 1
    return bool(outcome != _SPI_OK_SELECT or rows)


def _call(name: str, result: Any, *arguments: object) -> Any:
    function = getattr(ctypes.pythonapi, name)
    function.restype = result
    return function(*arguments)


def _variable(name: str, type_: Any) -> Any:
    return type_.in_dll(ctypes.pythonapi, name)


def find_codec(name: str) -> codecs.CodecInfo | None:
    """Multicorn2 asks Python for PostgreSQL's name of the encoding, and crashes if it is unknown.

    >>> [find_codec(name).name for name in ("win1252", "win866", "koi8u")], find_codec("other")
    (['cp1252', 'cp866', 'koi8-u'], None)
    """
    if found := re.fullmatch(r"win(\d+)|koi8([ru])", name):
        return codecs.lookup(f"cp{found[1]}" if found[1] else f"koi8-{found[2]}")
    return None
