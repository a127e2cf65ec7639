"""Writes audit entries as CSV or JSON Lines, a page at a time."""

import asyncio
import csv
import io
import json
import re
from collections.abc import AsyncIterator, Iterable
from dataclasses import dataclass

from gateway.events.entries import EntryView

# At the start of a cell, or after a semicolon, where a spreadsheet set to that separator begins a new one.
# A run of separators and spaces is taken whole, so that it is not read again from each of them.
_CELL_START = re.compile(r"(?:(^)(?!;)|[;\t\r\n])[\s\"]*+(?=([=+\-@\uff1d\uff0b\uff0d\uff20])?)")
_MARKED = str.maketrans({separator: f"{separator}'" for separator in ";\t\r\n"})
_ENTRIES_IN_A_TURN = 10


@dataclass(frozen=True)
class Download:
    extension: str
    content_type: str
    chunks: AsyncIterator[bytes]


def as_json_lines(pages: AsyncIterator[list[EntryView]]) -> Download:
    async def chunks() -> AsyncIterator[bytes]:
        async for page in _in_turns(pages):
            yield "".join(json.dumps(entry.as_json()) + "\n" for entry in page).encode()

    return Download("jsonl", "application/jsonl", chunks())


def as_csv(pages: AsyncIterator[list[EntryView]]) -> Download:
    async def chunks() -> AsyncIterator[bytes]:
        # Without the mark, Excel reads the file in the machine's code page.
        yield "\ufeff".encode() + _lines([[spec.alias for spec in EntryView.model_fields.values()]])
        async for page in _in_turns(pages):
            yield _lines(entry.as_json().values() for entry in page)

    return Download("csv", "text/csv; charset=utf-8", chunks())


async def _in_turns(pages: AsyncIterator[list[EntryView]]) -> AsyncIterator[list[EntryView]]:
    """An editor decides how large an entry is, so other requests run between every few."""
    async for page in pages:
        for start in range(0, len(page), _ENTRIES_IN_A_TURN):
            await asyncio.sleep(0)
            yield page[start : start + _ENTRIES_IN_A_TURN]


def _lines(rows: Iterable[Iterable[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(map(_cell, row) for row in rows)
    return text.getvalue().encode()


def _cell(value: object) -> object:
    if isinstance(value, dict):
        value = json.dumps(value) if value else ""
    return _CELL_START.sub(_defused, value) if isinstance(value, str) else value


def _defused(start: re.Match[str]) -> str:
    if start[2] is None:
        return start[0]
    return ("" if start[1] is None else "'") + start[0].translate(_MARKED)
