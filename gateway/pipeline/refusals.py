"""The one place where a refusal becomes a reply: a page, a redirect, or an error in the panel's own format."""

import json
import re
from dataclasses import replace
from functools import lru_cache
from string import Template
from typing import Protocol
from urllib.parse import urlencode

from gateway.cms.browser import Panel
from gateway.cms.conversation import Misfit
from gateway.cms.credentials import Carrier
from gateway.cms.profile import Errors, Profile
from gateway.cms.route import RouteKind
from gateway.config.settings import Settings
from gateway.events.bus import Events
from gateway.events.event import Event, Kind, Result
from gateway.guards.devices import Devices
from gateway.pipeline.visit import CHALLENGE_COOKIE, DEVICE_COOKIE, OWN_PREFIX, REASON_COOKIE, STAY_COOKIE, Visit
from gateway.proxy.reply import Reply
from gateway.refusal import Reason, Refusal

_REASON_COOKIE_LIFETIME = 120
_PLAIN = Errors()
# These have audit entries of their own.
_ON_RECORD = (Reason.SECOND_FACTOR_REQUIRED, Reason.CODE_WRONG)
# What the console's forms get for a typing error, which is worth no entry.
_SLIPS = (Reason.PROOF_REQUIRED, Reason.BAD_REQUEST, Reason.CONFIRMATION_REQUIRED)


class Wording(Protocol):
    def message(self, refusal: Refusal, language: str) -> str: ...

    def page(self, refusal: Refusal, language: str, way_back: str | None, *, to_form: bool = False) -> Reply: ...


class Refusals:
    def __init__(
        self, profile: Profile, settings: Settings, carrier: Carrier, devices: Devices, wording: Wording, events: Events
    ) -> None:
        self._errors = profile.errors
        self._panels = profile.browser.panels
        self._hides_login = bool(profile.hidden_login(settings.upstream))
        self._devices = devices
        self._reload_header = settings.sessions.reload_header
        self._carrier = carrier
        self._wording = wording
        self._events = events
        # A flood gets the same answer again and again.
        self._models = lru_cache(64)(self._model)

    def render(self, visit: Visit, refusal: Refusal) -> Reply:
        self.announce(visit, refusal)
        reply = self._for_browser(visit, refusal) if visit.is_navigation else self._for_script(visit, refusal)
        reason, headers = refusal.reason, reply.headers
        headers["X-Gateway-Reason"] = str(reason)
        if refusal.retry_after is not None:
            headers["Retry-After"] = str(refusal.retry_after)
        if reason is Reason.SECOND_FACTOR_REQUIRED:
            # Not in the page's address, which logs and the browser's history would keep.
            headers.add("Set-Cookie", visit.own_cookie(CHALLENGE_COOKIE, str(refusal.details["challengeId"])))
        if reason.ends_session and not visit.only_reported:
            headers[self._reload_header] = reason.value
            headers.extend(("Set-Cookie", cookie) for cookie in self._parting_cookies(visit, reason))
        return reply

    def announce(self, visit: Visit, refusal: Refusal) -> None:
        if visit.is_own and refusal.reason is Reason.LOGIN_REQUIRED:
            return  # The script on a login page, asking whether anyone is signed in.
        if visit.plain_errors and visit.session and refusal.reason in _SLIPS:
            return
        account, session = (visit.session.account, visit.session.id) if visit.session else (None, None)
        details = {"route": visit.label, "method": visit.method, "cause": refusal.cause}
        if visit.route and visit.route.login and not refusal.follows_failure:
            challenged = refusal.reason is Reason.SECOND_FACTOR_REQUIRED
            details["login"] = "error" if refusal.status >= 500 else "challenged" if challenged else "refused"
        event = Event(
            Kind.REQUEST_REFUSED, visit.acting, account, session, str(refusal.reason), details, outcome=Result.REFUSED
        )
        (self._events.tell if refusal.reason in _ON_RECORD else self._events.count)(event)
        if isinstance(refusal, Misfit):
            self._events.count(replace(event, kind=Kind.SESSION_ERROR, reason="profile_misfit", outcome=Result.FAILURE))

    def _for_browser(self, visit: Visit, refusal: Refusal) -> Reply:
        expired, route = refusal.reason is Reason.PASSWORD_EXPIRED, visit.route
        stays = (refusal.reason.ends_session or expired) and visit.method == "POST" and visit.cookie(STAY_COOKIE)
        if stays and not (expired and route and route.password):
            # A browser stays on its page after a 204, so the script can cover the form and nothing typed is lost.
            return Reply.own(204)
        if refusal.status == 401:
            if self._hides_login and not self._has_been_in(visit, refusal):
                return self._wording.page(Refusal(Reason.NOT_FOUND), visit.language, None)
            return self._to_login_page(visit)
        if refusal.reason is Reason.SECOND_FACTOR_REQUIRED:
            return _redirect(303, f"{visit.base_path}{OWN_PREFIX}verify")
        if expired and (page := self._panel(visit).password_page):
            return _redirect(303, visit.on_this_site(page))
        if route and route.password and not route.login:
            return self._wording.page(refusal, visit.language, self._form_url(visit), to_form=True)
        return self._wording.page(refusal, visit.language, self._login_url(visit) if route and route.login else None)

    def _for_script(self, visit: Visit, refusal: Refusal) -> Reply:
        if refusal.reason is Reason.UPSTREAM_UNAVAILABLE and _is_plain_look(visit):
            return self._wording.page(refusal, visit.language, None)
        if refusal.details:
            return self._as_json(refusal, visit.language, visit.plain_errors)
        facts = refusal.reason, refusal.cause, refusal.status, refusal.retry_after
        model = self._models(*facts, visit.language, visit.plain_errors)
        return Reply(model.status, model.headers.copy(), model.body)

    def _model(
        self, reason: Reason, cause: str | None, status: int, wait: int | None, language: str, plain: bool
    ) -> Reply:
        return self._as_json(Refusal(reason, cause, status=status, retry_after=wait), language, plain)

    def _as_json(self, refusal: Refusal, language: str, plain: bool) -> Reply:
        details: dict[str, object] = {"reason": refusal.reason.value, **refusal.details}
        if refusal.retry_after is not None:
            details["retryAfter"] = refusal.retry_after
        values = {
            "status": refusal.status,
            "name": self._errors.names.get(refusal.status, "ApplicationError"),
            "reason": refusal.reason.value,
            "message": self._wording.message(refusal, language),
            "details": details,
        }
        template = Template((_PLAIN if plain else self._errors).body)
        body = template.substitute({name: json.dumps(value) for name, value in values.items()})
        return Reply.own(refusal.status, body, "application/json")

    def _to_login_page(self, visit: Visit) -> Reply:
        panel, target = self._panel(visit), visit.target.raw
        location = visit.on_this_site(panel.login_page)
        if visit.is_own:
            # For the injected script: a panel would return only to a page of its own.
            location += "?" + urlencode({"gateway_return": visit.target.path.removeprefix(OWN_PREFIX)})
        elif visit.method == "GET" and _lies_in(visit, panel):
            back = target.removeprefix(panel.path) if panel.returns_within_panel else visit.base_path + target
            location += "?" + urlencode({panel.return_parameter: back}, safe="/")
        return _redirect(302 if visit.method in ("GET", "HEAD") else 303, location)

    def _has_been_in(self, visit: Visit, refusal: Refusal) -> bool:
        """By what the caller cannot make up."""
        had_session = refusal.reason not in (Reason.LOGIN_REQUIRED, Reason.SESSION_UNKNOWN)
        return had_session or bool(self._devices.read(visit.cookie(DEVICE_COOKIE)).ids)

    def _login_url(self, visit: Visit) -> str | None:
        panel, target = self._panel(visit), visit.target
        page = visit.on_this_site(panel.login_page)
        if visit.base_path + target.path != page:
            return None if self._hides_login else page
        keeps_query = target.query.startswith(f"{panel.return_parameter}=")
        return visit.base_path + target.raw.partition("&")[0] if keeps_query else page

    def _form_url(self, visit: Visit) -> str:
        # Only the path is used, so the link stays on this site whatever the header says.
        found = re.fullmatch(r"https?://[^/]+(/(?![/\\])[!-~]*)", visit.headers.get("Referer", ""))
        return found[1] if found else visit.on_this_site(f"{self._panel(visit).path.rstrip('/')}/")

    def _panel(self, visit: Visit) -> Panel:
        return next((panel for panel in self._panels if _lies_in(visit, panel)), self._panels[0])

    def _parting_cookies(self, visit: Visit, reason: Reason) -> list[str]:
        cookies = self._carrier.clearing(visit.dead_cookies, secure=visit.secure, host=visit.host)
        if not visit.has_newer_session:
            cookies.append(visit.own_cookie(REASON_COOKIE, reason.value, _REASON_COOKIE_LIFETIME))
        if visit.is_own and not self._carrier.bearers(visit.headers):
            cookies += visit.session_cookies("")
        return cookies


def _lies_in(visit: Visit, panel: Panel) -> bool:
    path = visit.prefix.remove_from(visit.target.path) if visit.prefix else visit.target.path
    return f"{path}/".startswith(f"{panel.path.rstrip('/')}/")


def _is_plain_look(visit: Visit) -> bool:
    """Someone who tries the site with curl while the CMS is down gets the page too."""
    plain_get = visit.method == "GET" and "json" not in visit.headers.get("Accept", "") and visit.session is None
    return plain_get and visit.route is not None and visit.route.kind in (RouteKind.PUBLIC, RouteKind.ANONYMOUS)


def _redirect(status: int, location: str) -> Reply:
    reply = Reply.own(status)
    reply.headers["Location"] = location
    return reply
