"""The log: one JSON object a line, so that nobody's text can forge a line or steer a terminal."""

import logging
import traceback
from pathlib import Path
from typing import TextIO

import structlog
from structlog.typing import EventDict, FilteringBoundLogger

from gateway.events.bus import Listener
from gateway.events.event import Agent, Caller, Event, actor_name


def make_log(stream: TextIO) -> FilteringBoundLogger:
    log: FilteringBoundLogger = structlog.wrap_logger(
        structlog.WriteLogger(stream),
        wrapper_class=structlog.make_filtering_bound_logger(logging.INFO),
        processors=[
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper(fmt="iso", key="time"),
            _tidy,
            structlog.processors.JSONRenderer(default=str),
        ],
    ).bind()
    return log


def about(caller: Agent | None) -> dict[str, object]:
    names = ("address", "user_agent", "request_id", "country", "impersonating") if isinstance(caller, Caller) else ()
    return {"actor": actor_name(caller)} | {name: getattr(caller, name) for name in names}


def event_logger(log: FilteringBoundLogger) -> Listener:
    def write(event: Event) -> None:
        subject = {"account": event.account_name, "session": event.session, "reason": event.reason}
        if event.resource:
            subject |= {"resource": event.resource.kind, "outcome": event.outcome.value}
        log.info(event.kind.value, **subject, **about(event.caller), **event.details)

    return write


class LibraryHandler(logging.Handler):
    """Carries libraries' warnings into the log without their arguments, which quote requests and queries."""

    def __init__(self, log: FilteringBoundLogger) -> None:
        super().__init__(logging.WARNING)
        self._log = log

    def emit(self, record: logging.LogRecord) -> None:
        error = record.exc_info[1] if record.exc_info else None
        self._log.warning("library_warning", source=record.name, message=str(record.msg).split("\n")[0], error=error)


def _tidy(_logger: object, _method: str, line: EventDict) -> EventDict:
    if isinstance(error := line.get("error"), BaseException):
        # The type and the place, never the message, which may quote a secret.
        frames = traceback.extract_tb(error.__traceback__)[-8:]
        line["error"] = type(error).__name__
        line["stack"] = [f"{'/'.join(Path(frame.filename).parts[-2:])}:{frame.lineno}" for frame in frames]
    first = {key: line[key] for key in ("time", "level", "event")}
    return first | {key: value for key, value in line.items() if value is not None}
