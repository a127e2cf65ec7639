"""Calls a webhook, signed as the Standard Webhooks specification has it."""

import base64
import hmac
from contextlib import suppress

import aiohttp

from gateway import __version__
from gateway.clock import Clock
from gateway.config.notifications import Webhook
from gateway.config.trust import trusting
from gateway.events.outbox import Undelivered

_ENCODED = "whsec_"


class WebhookCaller:
    def __init__(self, hook: Webhook, clock: Clock) -> None:
        self._url, secret = hook.url.get_secret_value(), hook.secret.get_secret_value()
        self._key = secret.encode()
        if secret.startswith(_ENCODED):
            with suppress(ValueError):
                self._key = base64.b64decode(secret.removeprefix(_ENCODED), validate=True)
        self._tls = trusting("notifications.webhooks.ca_file", hook.ca_file) if hook.ca_file else True
        self._clock = clock

    async def send(self, parcel_id: str, body: bytes) -> None:
        now = str(int(self._clock.now()))
        signature = hmac.digest(self._key, f"{parcel_id}.{now}.".encode() + body, "sha256")
        headers = {
            "Content-Type": "application/json",
            "User-Agent": f"admin-gateway/{__version__}",
            "Webhook-Id": parcel_id,
            "Webhook-Timestamp": now,
            "Webhook-Signature": f"v1,{base64.b64encode(signature).decode()}",
        }
        try:
            async with (
                aiohttp.ClientSession() as client,
                client.post(self._url, data=body, headers=headers, ssl=self._tls, allow_redirects=False) as reply,
            ):
                if not 200 <= reply.status < 300:
                    raise Undelivered(f"answered {reply.status}")
        except (aiohttp.ClientError, OSError, ValueError) as error:
            # Its message would quote the address.
            raise Undelivered(type(error).__name__) from None
