"""What an operation is asked, read and checked in the same way from a query, a JSON body or a command line."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Self, TypeVar

from pydantic import AfterValidator, Field

from gateway.config.document import Document
from gateway.refusal import Reason, Refusal
from gateway.store.text import LONGEST_NAME, storable
from gateway.view import Page, View

T = TypeVar("T")

LARGEST_PAGE = 500
_MOST_KEYS = 100


def _plain(text: str) -> str:
    if len(text) > LONGEST_NAME or storable(text) != text:
        raise ValueError("is too long, or holds a control character")
    return text.strip()


Text = Annotated[str, AfterValidator(_plain)]
Number = Annotated[int, Field(ge=0, lt=2**62)]


def invalid(problems: Mapping[str, str]) -> Refusal:
    # Only under details: a key may be the caller's own text, and a cause is logged.
    return Refusal(Reason.BAD_REQUEST, "see the problems in the details", details={"problems": problems})


class Ask(View):
    @classmethod
    def parse(cls, data: Mapping[str, object]) -> Self:
        if len(data) > _MOST_KEYS:
            raise Refusal(Reason.TOO_LARGE, f"a request may have {_MOST_KEYS} keys")
        document = Document("request", Path(), dict(data))
        if ask := document.validate(cls):
            return ask
        raise invalid({str(key[0]) if key else "": problem for key, problem in document.problems.items()})


class Paged(Ask):
    after: Number | None = None
    limit: Annotated[int, Field(ge=1, le=LARGEST_PAGE)] = 50

    @property
    def window(self) -> tuple[int, int]:
        """An offset and a limit. The one row too many tells whether there is a next page."""
        return self.after or 0, self.limit + 1

    def page(self, items: Sequence[T]) -> Page[T]:
        return Page(
            items=list(items[: self.limit]), next=(self.after or 0) + self.limit if items[self.limit :] else None
        )


class Done(View):
    count: int
