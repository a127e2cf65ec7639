"""The refusal for a text that would take too much work to judge."""

from gateway.refusal import Reason, Refusal


class TooCostly(Refusal):
    """Nothing is known of the text. So whoever catches this may not go on as if it matched nothing, or were empty."""

    def __init__(self, cause: str, status: int | None = None) -> None:
        super().__init__(Reason.TOO_LARGE, cause, status=status)
