"""Passkeys. The WebAuthn library is imported at first use, since it takes a third of a second."""

import asyncio
import ipaddress
import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any

from gateway.guards.factors.cbor import refuse_tags
from gateway.store.accounts import Account
from gateway.store.factors import Factor
from gateway.store.keys import Key
from gateway.store.queries import new_id

# The specification's advice. The library's one minute is short for finding a key or a phone.
_TIMEOUT_MS = 300_000
# Of each encoded part of an answer. A chain of attestation certificates takes a third of it.
_LONGEST_PART = 24 * 1024
# In an authenticator's data: where its flags are, which of them says that a key follows, and where what is fixed ends.
_FLAGS, _HAS_KEY, _FIXED = 32, 0x40, 37
# Some security keys miscount the entries of an Ed25519 key, and the library corrects that before it reads on.
_MISCOUNTED = b"\xa3\x01\x63OKP\x03\x27\x20\x67Ed25519"


async def load_library() -> None:
    """Before a use. In a thread, so that other requests go on while it is imported."""
    await asyncio.to_thread(import_module, "webauthn")


@dataclass(frozen=True)
class Party:
    """The site as the browser sees it."""

    host: str
    origins: tuple[str, ...]

    @property
    def can_have_passkeys(self) -> bool:
        try:
            ipaddress.ip_address(self.host)
        except ValueError:
            return bool(self.host)
        return False


class Passkeys:
    """A public key is sealed too, so that whoever can write to the database cannot put in their own."""

    def __init__(self, sealing: Key) -> None:
        self._sealing = sealing

    def creation_options(self, party: Party, account: Account, own: list[Factor], nonce: bytes) -> dict[str, Any]:
        import webauthn

        options = webauthn.generate_registration_options(
            rp_id=party.host,
            rp_name=party.host,
            user_name=account.name,
            user_id=bytes.fromhex(account.id),
            challenge=nonce,
            timeout=_TIMEOUT_MS,
            exclude_credentials=self._descriptors(own),
        )
        return dict(json.loads(webauthn.options_to_json(options)))

    def request_options(self, party: Party, own: list[Factor], nonce: bytes) -> dict[str, Any]:
        import webauthn

        options = webauthn.generate_authentication_options(
            rp_id=party.host, challenge=nonce, timeout=_TIMEOUT_MS, allow_credentials=self._descriptors(own)
        )
        return dict(json.loads(webauthn.options_to_json(options)))

    def created(
        self, party: Party, account: Account, own: list[Factor], answer: Mapping[str, Any], nonce: bytes, now: float
    ) -> Factor | None:
        import webauthn

        try:
            made = webauthn.verify_registration_response(**_to_verify(party, answer, nonce))
        except Exception:
            return None  # Not only its own: the parsers under it raise theirs on a stranger's bytes.
        if len(made.credential_id) > 1023 or len(made.credential_public_key) > 4096:
            return None
        # Else it would still sign in after its owner had removed it once.
        if any(known == made.credential_id for _, known, _ in self._open(own)):
            return None
        factor_id, material = new_id(), json.dumps([made.credential_id.hex(), made.credential_public_key.hex()])
        sealed = self._sealing.seal(material.encode(), factor_id + account.id)
        return Factor(factor_id, account.id, "passkey", "", sealed, now, made.sign_count)

    def used(self, party: Party, own: list[Factor], answer: Mapping[str, Any], nonce: bytes) -> Factor | None:
        """The passkey that signed, with its new count."""
        import webauthn

        try:
            wanted = webauthn.base64url_to_bytes(answer["rawId"])
            factor, public_key = next((each, key) for each, found, key in self._open(own) if found == wanted)
            signed = webauthn.verify_authentication_response(
                **_to_verify(party, answer, nonce),
                credential_public_key=public_key,
                credential_current_sign_count=factor.counter,
            )
        except Exception:
            return None
        return replace(factor, counter=signed.new_sign_count)

    def _descriptors(self, own: list[Factor]) -> list[Any]:
        from webauthn.helpers.structs import PublicKeyCredentialDescriptor

        return [PublicKeyCredentialDescriptor(id=credential_id) for _, credential_id, _ in self._open(own)]

    def _open(self, own: list[Factor]) -> list[tuple[Factor, bytes, bytes]]:
        opened = [(each, self._sealing.unseal(each.secret, each.id + each.account_id)) for each in own]
        parts = [(each, json.loads(material)) for each, material in opened if material]
        return [(each, bytes.fromhex(credential_id), bytes.fromhex(key)) for each, (credential_id, key) in parts]


def _refuse_costly(response: Mapping[str, Any]) -> None:
    """Looks at each place where the library will decode CBOR, before it does."""
    from webauthn.helpers import base64url_to_bytes, parse_cbor

    if any(isinstance(part, str) and len(part) > _LONGEST_PART for part in response.values()):
        raise ValueError("a part is too long")
    if "attestationObject" in response:
        refuse_tags(attestation := base64url_to_bytes(response["attestationObject"]))
        _refuse_tags_within(parse_cbor(attestation)["authData"])
    if "authenticatorData" in response:
        _refuse_tags_within(base64url_to_bytes(response["authenticatorData"]))


def _refuse_tags_within(data: bytes) -> None:
    from webauthn.helpers import encode_cbor, parse_cbor

    rest = data[_FIXED:]
    if data[_FLAGS] & _HAS_KEY:
        # After the model's 16 bytes, and the credential's id with its length.
        rest = rest[18 + int.from_bytes(rest[16:18]) :]
        if rest.startswith(_MISCOUNTED):
            rest = b"\xa4" + rest[1:]
        refuse_tags(rest)
        # The library finds the extensions by the length of the key as it would write it, not as it was written.
        rest = rest[len(encode_cbor(parse_cbor(rest))) :]
    refuse_tags(rest)


def _to_verify(party: Party, answer: Mapping[str, Any], nonce: bytes) -> dict[str, Any]:
    """The library's arguments for either ceremony, after the one step of both that it leaves out."""
    from webauthn.helpers import base64url_to_bytes, parse_client_data_json

    _refuse_costly(answer["response"])
    if parse_client_data_json(base64url_to_bytes(answer["response"]["clientDataJSON"])).cross_origin:
        raise ValueError("the page was in another site's frame")
    return {
        "credential": dict(answer),
        "expected_challenge": nonce,
        "expected_rp_id": party.host,
        "expected_origin": list(party.origins),
    }
