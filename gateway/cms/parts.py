"""Reads the parts of a multipart form, and refuses one in which a CMS might find other parts."""

import html
import re
from collections.abc import Iterator

from multipart import MultipartError, MultipartSegment, PushMultipartParser

from gateway.cms.profile import Dialect
from gateway.proxy.escapes import unquote
from gateway.refusal import Reason, Refusal

_CHARSET = r'(?:; ?charset="?[\w-]+"?)?'
_CONTENT_TYPE = re.compile(
    rf'multipart/form-data{_CHARSET}; ?boundary=(?:"([^"\\;,]+)"|([^\s"\\;,]+)){_CHARSET};?', re.IGNORECASE
)
# Only its own encoded form may follow a file's name: parsers differ on which of two names counts.
_FILE = r"""; ?filename=(?:"(?:[^"]*|[^;]*)"|(?:"[^"\\;]+"|[\w.-]+)(?:; ?filename\*=utf-8''[\w%.~-]+)?)"""
_DISPOSITION = re.compile(rf'form-data; ?name=("(?:[^"\\\s][^"\\]*(?<!\s))?"|[\w.-]+)({_FILE})?;?', re.IGNORECASE)
_BOTH_NAMES = re.compile(r""""?([^"\\;]+)"?; ?filename\*=utf-8''([\w%.~-]+)""", re.IGNORECASE)
_UNENCODED = ("", "7bit", "8bit", "binary")
_HEADER_LINE = re.compile(rb"[A-Za-z][A-Za-z0-9-]*: ?(?:[!-~](?:[^\r\n\0]*[!-~])? ?)?")


class _PlainHeaderParser(PushMultipartParser):
    def _on_segment_headerline(self, line: bytes) -> None:
        """The parser would trim and unfold a line that Django or PHP passes over, and the part with it."""
        super()._on_segment_headerline(line)
        if not _HEADER_LINE.fullmatch(line):
            raise _unusual()


class Parts:
    def __init__(self, content_type: str) -> None:
        if not (found := _CONTENT_TYPE.fullmatch(content_type)):
            raise _unusual()
        boundary = found[1] or found[2]
        # PHP looks for the word in lower case first, wherever it is.
        if "boundary=" not in content_type[: found.start(1 if found[1] else 2)] and "boundary" in boundary:
            raise _unusual()
        try:
            self._parser = _PlainHeaderParser(boundary, strict=True)
        except (MultipartError, ValueError):
            raise _unusual() from None
        self.delimiter = b"\r\n--" + boundary.encode()
        self._tail = b"\r\n"
        self._has_begun = False
        self._content_start = b""

    def feed(self, piece: bytes) -> Iterator[MultipartSegment | bytes | bytearray | None]:
        """Yields each part's head, then its content, then None. An empty piece ends the body."""
        had_ended = self._tail == self.delimiter + b"--"
        self._require_plain_borders(piece)
        if had_ended or self._parser.closed:
            return
        try:
            for event in self._parser.parse(piece):
                if isinstance(event, MultipartSegment):
                    _require_plain(event)
                    self._content_start = b""
                elif event:
                    self._require_own_content(event)
                yield event
        except MultipartError:
            raise _unusual() from None

    def _require_own_content(self, content: bytes | bytearray) -> None:
        """To Django and PHP, a boundary right after a part's head begins the next part."""
        boundary = self.delimiter[2:]
        self._content_start += content[: len(boundary) - len(self._content_start)]
        if self._content_start == boundary:
            raise _unusual()

    def _require_plain_borders(self, piece: bytes) -> None:
        """Django and PHP take a boundary in mid-line for one, and Django reads before the first and after the last."""
        delimiter, text = self.delimiter, self._tail + piece
        if not self._has_begun:
            text = text.removeprefix(b"\r\n") if text.startswith(b"\r\n\r\n") else text
            if not text.startswith(delimiter[: len(text)]) and not b"\r\n\r".startswith(text):
                raise _unusual()
            self._has_begun = len(text) >= len(delimiter)
        # From its third byte, so that each boundary is seen with the two before it.
        if text.count(delimiter[2:], 2) != text.count(delimiter):
            raise _unusual()
        _, last, rest = text.partition(delimiter + b"--")
        if rest.strip():
            raise _unusual()
        self._tail = last or text[-len(delimiter) - 2 :]


def is_file(part: MultipartSegment, dialect: Dialect) -> bool:
    """An empty file name, which a browser sends for no file, makes a field in Django."""
    return part.filename is not None if dialect is Dialect.PHP else bool(part.filename)


def _require_plain(part: MultipartSegment) -> None:
    dispositions = [value for name, value in part.headerlist if name == "Content-Disposition"]
    encodings = [value.lower() for name, value in part.headerlist if name == "Content-Transfer-Encoding"]
    if len(dispositions) != 1 or not (found := _DISPOSITION.fullmatch(dispositions[0])):
        raise _unusual()
    if found[2] and not part.filename and found[2].lower().lstrip("; ") != 'filename=""':
        raise _unusual()
    if part.filename and not all(map(_names_a_file, _file_names(found[2]))):
        raise _unusual()
    if not part.filename and any(encoding not in _UNENCODED for encoding in encodings):
        raise _unusual()


def _file_names(parameters: str) -> list[str]:
    """As sent: the plain one, and the encoded one if there is any."""
    value = parameters.partition("=")[2]
    both = _BOTH_NAMES.fullmatch(value)
    return [both[1], unquote(both[2])] if both else [value.removeprefix('"').removesuffix('"')]


def _names_a_file(name: str) -> bool:
    """Django leaves a file unread if nothing remains of its name, and then finds parts in its content."""
    try:
        # What is left of its end is enough, and decoding thousands of entities takes long.
        end = html.unescape(name[max(name.rfind("&"), 0) :])
    except ValueError:
        return False
    last = end.replace("\\", "/").rpartition("/")[2]
    return any(map(str.isprintable, set(last) - {"."}))


def _unusual() -> Refusal:
    return Refusal(Reason.BAD_REQUEST, "a part of the form is written in an unusual way")
