"""The part of a profile that only `check --as` and `init` read."""

from typing import Self

from pydantic import model_validator

from gateway.cms.patterns import Pattern
from gateway.cms.terms import Pick
from gateway.config.values import Many, Section, UrlPath


class AdminMark(Section):
    """How to tell an admin's pages, its login page included, wherever it is mounted."""

    text: Pattern
    # The built-in profile that a site with this admin needs instead.
    profile: str | None = None
    # It is mounted beside the admin that `admin_path` names.
    secondary: bool = False


class RoleList(Section):
    """A page that lists the CMS's roles: as JSON, or as the options of a `select`."""

    path: UrlPath
    names: Pick | None = None
    labels: Pick | None = None
    select: str | None = None

    @model_validator(mode="after")
    def _read_one_way(self) -> Self:
        if (self.names is None) == (self.select is None):
            raise ValueError("takes either names or select")
        return self


class RehearsalHints(Section):
    admins: Many[AdminMark] = ()
    admin_paths: Many[UrlPath] = ()
    mounts: Many[UrlPath] = ()
    languages: Many[str] = ()
    roles: RoleList | None = None
