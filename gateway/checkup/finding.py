"""One line of a check."""

from enum import StrEnum

from pydantic import Field, computed_field

from gateway.checkup.changes import Changes, as_yaml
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
    # The settings that mend it.
    changes: Changes = Field(default_factory=dict, exclude=True)

    @computed_field  # type: ignore[prop-decorator]
    @property
    def yaml(self) -> str | None:
        return as_yaml(self.changes) if self.changes else None


def ok(subject: str, text: str) -> Finding:
    return Finding(level=Level.OK, subject=subject, text=text)


def warn(subject: str, text: str, hint: str, changes: Changes | None = None) -> Finding:
    return Finding(level=Level.WARN, subject=subject, text=text, hint=hint, changes=changes or {})


def fail(subject: str, text: str, hint: str, changes: Changes | None = None) -> Finding:
    return Finding(level=Level.FAIL, subject=subject, text=text, hint=hint, changes=changes or {})


def any_failed(findings: list[Finding]) -> bool:
    return any(finding.level is Level.FAIL for finding in findings)
