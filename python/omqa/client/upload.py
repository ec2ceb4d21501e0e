"""Loads a file of the client's as one document, without holding it in memory at either end."""

from collections.abc import Callable
from functools import partial
from typing import Any, BinaryIO

import psycopg

from omqa.client.database import KnowledgeBase

_PIECE_BYTES = 1 << 20


def upload(
    kb: KnowledgeBase, stream: BinaryIO, advance: Callable[[int], object], **arguments: str | None
) -> dict[str, Any]:
    """`advance` hears of each byte twice: when it is sent, and when the server has read it."""

    def on_notice(notice: psycopg.errors.Diagnostic) -> None:
        if is_progress(notice):
            advance(int(notice.message_primary or 0))

    connection = kb.connection
    with connection.transaction(), connection.cursor() as cursor:
        cursor.execute(
            "CREATE TEMPORARY TABLE omqa_upload (number integer PRIMARY KEY, piece bytea);"
            "ALTER TABLE pg_temp.omqa_upload ALTER piece SET STORAGE EXTERNAL"
        )
        with cursor.copy("COPY pg_temp.omqa_upload FROM STDIN (FORMAT binary)") as copy:
            copy.set_types(["integer", "bytea"])
            for number, piece in enumerate(iter(partial(stream.read, _PIECE_BYTES), b"")):
                copy.write_row((number, piece))
                advance(len(piece))
        connection.add_notice_handler(on_notice)
        try:
            counts: dict[str, Any] = kb.value("omqa_load_upload", **arguments)
        finally:
            connection.remove_notice_handler(on_notice)
        cursor.execute("DROP TABLE pg_temp.omqa_upload")
    return counts


def is_progress(notice: psycopg.errors.Diagnostic) -> bool:
    return notice.severity_nonlocalized == "INFO" and notice.message_detail == "bytes read"
