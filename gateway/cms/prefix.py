"""What stands before the admin's path on one site of a network, or in one language: /shop, /fr."""

from typing import NamedTuple

from gateway.cms.patterns import Pattern


class Prefix(NamedTuple):
    # The folder of the CMS, which comes before it.
    head: str
    text: str

    @classmethod
    def of(cls, pattern: Pattern | None, path: str) -> "Prefix | None":
        found = pattern.search(path) if pattern else None
        return cls(path[: found.start(1)], found[1]) if found and found[1] else None

    def add_to(self, path: str) -> str:
        return self.head + self.text + path.removeprefix(self.head) if path.startswith(f"{self.head}/") else path

    def remove_from(self, path: str) -> str:
        return self.head + path.removeprefix(self.head + self.text)
