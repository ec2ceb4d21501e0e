"""The server's half of `omqa load`."""

import io
from typing import Any, BinaryIO, cast

import plpy

from omqa.progress import BYTES_READ
from omqa.server.loading import load_stream
from omqa.store import spi


class _Pieces(io.RawIOBase):
    """The bytes that the client has copied into its temporary table."""

    def __init__(self) -> None:
        self._number = 0
        self._unread = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if not self._unread:
            query = "SELECT piece FROM pg_temp.omqa_upload WHERE number = $1::integer"
            self._unread = memoryview(spi.value(query, self._number) or b"")
            self._number += 1
            plpy.info(len(self._unread), detail=BYTES_READ)
        size = min(len(buffer), len(self._unread))
        buffer[:size], self._unread = self._unread[:size], self._unread[size:]
        return size


def load_upload(**arguments: Any) -> dict[str, Any]:
    return load_stream(cast(BinaryIO, io.BufferedReader(_Pieces())), **arguments)
