"""One line of a check."""

from enum import StrEnum

from gateway.view import View


class Level(StrEnum):
    OK = "ok"
    WARN = "warn"
    FAIL = "fail"


class Finding(View):
    level: Level
    subject: str
    text: str
    hint: str | None = None


def ok(subject: str, text: str) -> Finding:
    return Finding(level=Level.OK, subject=subject, text=text)


def warn(subject: str, text: str, hint: str) -> Finding:
    return Finding(level=Level.WARN, subject=subject, text=text, hint=hint)


def fail(subject: str, text: str, hint: str) -> Finding:
    return Finding(level=Level.FAIL, subject=subject, text=text, hint=hint)
