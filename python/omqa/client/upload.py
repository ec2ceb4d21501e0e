"""Loads a file of the client's as one document, without holding it in memory at either end."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, BinaryIO

import psycopg

from omqa.client.database import KnowledgeBase
from omqa.limits import MEGABYTE
from omqa.progress import BYTES_READ, PHASE

_PIECE_BYTES = MEGABYTE


class Uploader:
    """Loads files as one batch, in the connection's transaction. `show` hears of each phase."""

    def __init__(self, kb: KnowledgeBase, show: Callable[[str], object]):
        self._kb = kb
        self._show = show
        self._size = self._read = 0
        kb.connection.execute(
            "SET LOCAL omqa.batch = on; SET LOCAL omqa.report_progress = on;"
            "CREATE TEMPORARY TABLE omqa_upload (number integer PRIMARY KEY, piece bytea)"
            " ON COMMIT DROP;"
            "ALTER TABLE pg_temp.omqa_upload ALTER piece SET STORAGE EXTERNAL"
        )

    def load(self, stream: BinaryIO, size: int, **arguments: object) -> dict[str, Any]:
        """The size is 0 if it is not known."""
        self._size = self._read = 0
        with self._kb.connection.cursor() as cursor:
            cursor.execute("TRUNCATE pg_temp.omqa_upload")
            with cursor.copy("COPY pg_temp.omqa_upload FROM STDIN (FORMAT binary)") as copy:
                copy.set_types(["integer", "bytea"])
                for number, piece in enumerate(iter(partial(stream.read, _PIECE_BYTES), b"")):
                    copy.write_row((number, piece))
                    self._size += len(piece)
                    self._show(f"sending {_share(self._size, size)}")
        return self._call("omqa_load_upload", **arguments)

    def finish(self) -> dict[str, Any]:
        """Compile the axioms. Returns the counts of the registered imports that this loads."""
        return self._call("omqa_finish_batch")

    def _call(self, function: str, **arguments: object) -> dict[str, Any]:
        with self._listening():
            counts: dict[str, Any] = self._kb.value(function, **arguments)
        return counts

    @contextmanager
    def _listening(self) -> Iterator[None]:
        self._kb.connection.add_notice_handler(self._on_notice)
        try:
            yield
        finally:
            self._kb.connection.remove_notice_handler(self._on_notice)

    def _on_notice(self, notice: psycopg.errors.Diagnostic) -> None:
        if is_progress(notice) and notice.message_detail == BYTES_READ:
            self._read += int(notice.message_primary or 0)
            self._show(f"reading {_share(self._read, self._size)}")
        elif is_progress(notice):
            self._show(notice.message_primary or "")


def is_progress(notice: psycopg.errors.Diagnostic) -> bool:
    return notice.severity_nonlocalized == "INFO" and notice.message_detail in (BYTES_READ, PHASE)


def _share(done: int, size: int) -> str:
    return f"{100 * done // max(size, done)}%" if size else f"{done // MEGABYTE} MB"
