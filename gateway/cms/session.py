"""A session as the CMS knows it, and the account that it belongs to."""

import json
import re
import uuid
from collections.abc import Collection, Iterable
from dataclasses import asdict, dataclass, field, replace
from typing import NamedTuple

from gateway.cms.credential import Credential
from gateway.cms.names import spelling
from gateway.cms.prefix import Prefix
from gateway.cms.profile import Fold

_HOST = re.compile(r"[\w.-]{1,253}(:[0-9]{1,5})?", re.ASCII)
_PREFIX = re.compile(r"[\w/.%~-]{1,200}", re.ASCII)


@dataclass(frozen=True)
class Identity:
    cms_id: str | None
    name: str
    email: str | None
    roles: tuple[str, ...]
    # Those whose probe the CMS failed to answer.
    unsure_roles: tuple[str, ...] = ()

    def is_account(self, cms_id: str | None, name: str, folds: Collection[Fold]) -> bool:
        if cms_id and self.cms_id:
            return cms_id == self.cms_id
        return bool(self.name) and spelling(self.name, folds) == spelling(name, folds)


class NetworkSite(NamedTuple):
    host: str
    prefix: Prefix | None

    @classmethod
    def on(cls, host: str, prefix: Prefix | None) -> "NetworkSite | None":
        """None for what could not be sent back to the CMS."""
        is_sound = _HOST.fullmatch(host) and (prefix is None or _PREFIX.fullmatch(prefix.text))
        return cls(host.lower(), prefix) if is_sound else None


@dataclass(frozen=True)
class CmsSession:
    """All that it takes to speak to the CMS as this session. Stored sealed; its JSON is part of the database format."""

    address: str
    scheme: str
    host: str
    # Fresh for each login, so that a CMS which ends sessions by device cannot end a newer one with it.
    device: str = field(default_factory=lambda: str(uuid.uuid4()))
    newest: dict[str, str] = field(default_factory=dict, repr=False)
    # Where calls go, if not to the main site. It is not stored.
    site: NetworkSite | None = field(default=None, compare=False)

    @property
    def credentials(self) -> list[Credential]:
        return [Credential(kind, value) for kind, value in self.newest.items()]

    def renewed(self, credentials: Iterable[Credential]) -> "CmsSession":
        return replace(self, newest=self.newest | {credential.kind: credential.value for credential in credentials})

    def to_bytes(self) -> bytes:
        return json.dumps({name: value for name, value in asdict(self).items() if name != "site"}).encode()

    @classmethod
    def from_bytes(cls, raw: bytes) -> "CmsSession":
        return cls(**json.loads(raw))
