"""Where parcels can go, by the settings: the mail server, and each webhook."""

from collections.abc import Collection

from gateway.clock import Clock
from gateway.config.settings import Settings
from gateway.events.mail import Letters, Mailer
from gateway.events.outbox import Target
from gateway.events.webhooks import WebhookCaller
from gateway.store.keys import Key

MAIL = "mail"


class Post:
    def __init__(self, settings: Settings, key: Key, clock: Clock) -> None:
        """Raises SettingsError for a template or a CA file that cannot be used."""
        self.clock, server = clock, settings.mail.url
        self.letters = Letters(settings.mail) if server else None
        self.mail = Target(MAIL, MAIL, MAIL, Mailer(server, settings.mail.ca_file).send) if server else None
        self.hooks: list[tuple[Collection[str], Target]] = []
        for number, hook in enumerate(settings.notifications.webhooks):
            place = key.digest("webhook", hook.url.get_secret_value())
            self.hooks.append(
                (hook.events, Target(place, "webhook", f"webhooks[{number}]", WebhookCaller(hook, clock).send))
            )
        self.targets = [*filter(None, [self.mail]), *(target for _, target in self.hooks)]
