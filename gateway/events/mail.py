"""Writes a letter from a template, and hands it to the mail server."""

import email
import email.policy
import ssl
import sys
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from datetime import UTC, datetime
from email.message import EmailMessage
from email.utils import format_datetime, make_msgid
from pathlib import Path

import aiosmtplib
import jinja2
from jinja2.sandbox import SandboxedEnvironment

from gateway.config.document import SettingsError
from gateway.config.notifications import TERMINAL, MailServer, MailSettings, is_mail_address
from gateway.config.trust import trusting
from gateway.events.outbox import SEND_LIMIT, Undelivered
from gateway.store.text import storable

_BUILT_IN = Path(__file__).with_name("letters")
# Every template may use every one of these.
_CAUSES: dict[type, str] = {
    ssl.SSLCertVerificationError: "the certificate is not trusted",
    ConnectionRefusedError: "nothing listens there",
}
_VALUES = ("site", "account", "time", "address", "country", "browser", "minutes", "link", "code", "change", "method")


class Letters:
    """A template's first line is the subject. `NAME.LANGUAGE.txt` in the settings' folder replaces the built-in one."""

    def __init__(self, settings: MailSettings) -> None:
        self._settings = settings
        loader = jinja2.FileSystemLoader([*filter(None, [settings.templates]), _BUILT_IN], encoding="utf-8-sig")
        templates = SandboxedEnvironment(loader=loader, undefined=jinja2.StrictUndefined, trim_blocks=True)
        names = sorted(path.name for path in _BUILT_IN.glob("*.txt"))
        for path in settings.templates.glob("*.txt") if settings.templates else ():
            if path.name not in names:
                raise SettingsError(f"mail.templates: {storable(path.name)} is not one of {', '.join(names)}")
        self._templates = {name: _load(templates, name) for name in names}

    def write(self, name: str, to: str, values: Mapping[str, str], now: float, language: str | None = None) -> bytes:
        sender = self._settings.sender
        if not (sender and is_mail_address(to)):
            raise Undelivered("no usable address", for_good=True)
        try:
            text = self._templates[f"{name}.{language or self._settings.language}.txt"].render(
                dict.fromkeys(_VALUES, "") | {key: storable(value) for key, value in values.items()}
            )
        except Exception as error:
            raise Undelivered(f"the template failed: {type(error).__name__}", for_good=True) from None
        subject, _, body = text.strip().partition("\n")
        message = EmailMessage(email.policy.SMTPUTF8 if not to.isascii() else email.policy.SMTP.clone(cte_type="7bit"))
        # The library would decode an encoded word in a name, line breaks and all.
        message["From"], message["To"], message["Subject"] = sender, to, storable(subject).replace("=?", "= ?")
        message["Date"] = format_datetime(datetime.fromtimestamp(now, UTC))
        message["Message-ID"] = make_msgid(domain=sender.domain)
        message["Auto-Submitted"] = "auto-generated"
        message.set_content(body.strip())
        return message.as_bytes()


def _load(templates: jinja2.Environment, name: str) -> jinja2.Template:
    try:
        template = templates.get_template(name)
        for sample in ("", "1"):
            template.render(dict.fromkeys(_VALUES, sample))
    except Exception as error:
        raise SettingsError(f"mail.templates: {name}: {storable(str(error))}") from None
    return template


class Mailer:
    def __init__(self, server: MailServer, ca_file: Path | None) -> None:
        self._server = server
        self._tls = trusting("mail.ca_file", ca_file) if server.scheme in ("smtps", "smtp+starttls") else None

    async def send(self, _parcel_id: str, letter: bytes) -> None:
        message = email.message_from_string(letter.decode(), policy=email.policy.SMTPUTF8)
        if self._server.scheme == TERMINAL:
            text = f"Mail to {message['To']}: {message['Subject']}\n\n{message.get_content()}"
            sys.stdout.write("\n" + "".join(f"  | {line}\n" for line in text.splitlines()) + "\n")
            sys.stdout.flush()
            return
        to = message["To"].addresses[0].addr_spec
        async with self._connected() as server:
            options = [] if to.isascii() else ["SMTPUTF8"]
            await server.sendmail(message["From"].addresses[0].addr_spec, [to], letter, mail_options=options)

    async def greet(self) -> None:
        """Connects and signs in, and sends nothing. Raises Undelivered."""
        if self._server.scheme != TERMINAL:
            async with self._connected() as server:
                await server.noop()

    @asynccontextmanager
    async def _connected(self) -> AsyncIterator[aiosmtplib.SMTP]:
        try:
            async with self._client() as server:
                yield server
        except aiosmtplib.SMTPRecipientsRefused as refusal:
            code = refusal.recipients[0].code
            raise Undelivered(f"the recipient was refused with {code}", for_good=code >= 500) from None
        except aiosmtplib.SMTPResponseException as refusal:
            raise Undelivered(f"{type(refusal).__name__} {refusal.code}") from None
        except (aiosmtplib.SMTPException, OSError, ValueError) as error:
            raise Undelivered(_CAUSES.get(type(error.__cause__ or error), type(error).__name__)) from None

    def _client(self) -> aiosmtplib.SMTP:
        server = self._server
        return aiosmtplib.SMTP(
            hostname=server.host,
            port=server.port,
            username=server.user,
            password=server.password,
            use_tls=server.scheme == "smtps",
            # Never "if it is offered", which whoever is in between could turn off.
            start_tls=server.scheme == "smtp+starttls",
            tls_context=self._tls,
            timeout=SEND_LIMIT,
        )
