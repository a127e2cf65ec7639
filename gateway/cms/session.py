"""A session as the CMS knows it, and the account that it belongs to."""

import json
import uuid
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, replace

from gateway.cms.credentials import Credential


@dataclass(frozen=True)
class Identity:
    cms_id: str | None
    name: str
    email: str | None
    roles: tuple[str, ...]
    # Those whose probe the CMS failed to answer.
    unsure_roles: tuple[str, ...] = ()


@dataclass(frozen=True)
class CmsSession:
    """All that it takes to speak to the CMS as this session. Stored sealed; its JSON is part of the database format."""

    address: str
    scheme: str
    host: str
    # Fresh for each login, so that a CMS which ends sessions by device cannot end a newer one with it.
    device: str = field(default_factory=lambda: str(uuid.uuid4()))
    newest: dict[str, str] = field(default_factory=dict, repr=False)

    @property
    def credentials(self) -> list[Credential]:
        return [Credential(kind, value) for kind, value in self.newest.items()]

    def renewed(self, credentials: Iterable[Credential]) -> "CmsSession":
        return replace(self, newest=self.newest | {credential.kind: credential.value for credential in credentials})

    def to_bytes(self) -> bytes:
        return json.dumps(asdict(self)).encode()

    @classmethod
    def from_bytes(cls, raw: bytes) -> "CmsSession":
        return cls(**json.loads(raw))
