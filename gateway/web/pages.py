"""The gateway's own pages, in English or French: a refusal, and the frame that a script fills."""

import base64
import hashlib
import json
import math
from pathlib import Path

import jinja2
from markupsafe import Markup

from gateway.pipeline.visit import OWN_PREFIX, Visit
from gateway.proxy.reply import Reply
from gateway.refusal import Refusal

Catalogue = dict[str, dict[str, str]]

_HERE = Path(__file__).parent
_FRAME_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors "
)


def load_translations(folder: str = "") -> dict[str, Catalogue]:
    return {
        path.stem: json.loads(path.read_bytes()) for path in sorted((_HERE / "translations" / folder).glob("*.json"))
    }


class Pages:
    def __init__(self, translations: dict[str, Catalogue]) -> None:
        self._translations = translations
        templates = jinja2.Environment(loader=jinja2.FileSystemLoader(_HERE / "templates"), autoescape=True)
        self._refusal = templates.get_template("refusal.html")
        self._frame = templates.get_template("frame.html")
        self._page_words = load_translations("pages")
        # Inline, since a refused address could not fetch a style sheet.
        self._style = Markup((_HERE / "templates/refusal.css").read_text("utf-8"))  # noqa: S704
        digest = base64.b64encode(hashlib.sha256(self._style.encode()).digest()).decode()
        self._policy = f"default-src 'none'; style-src 'sha256-{digest}'; base-uri 'none'; frame-ancestors 'self'"

    def message(self, refusal: Refusal, language: str) -> str:
        words = self._translations[language]
        sentences = [words["reasons"][refusal.reason]]
        if rule := words["rules"].get(str(refusal.details.get("rule"))):
            sentences.append(rule.format_map(refusal.details))
        if refusal.retry_after is not None:
            sentences.append(words["page"]["retry"].format(wait=_wait(refusal.retry_after, words["page"])))
        if refusal.cause:
            sentences.append(f"({refusal.cause})")
        return " ".join(sentences)

    def page(self, refusal: Refusal, language: str, way_back: str | None, *, to_form: bool = False) -> Reply:
        words = self._translations[language]
        html = self._refusal.render(
            language=language,
            title=words["titles"].get(refusal.reason) or words["titles"]["other"],
            message=self.message(refusal, language),
            way_back=way_back,
            back=words["page"]["backToForm" if to_form else "back"],
            status=refusal.status,
            reason=refusal.reason.value,
            style=self._style,
        )
        reply = Reply.own(refusal.status, html, "text/html")
        reply.headers["Content-Security-Policy"] = self._policy
        return reply

    def frame(
        self,
        visit: Visit,
        name: str,
        static: str,
        config: dict[str, object],
        *,
        keeps_session: bool,
        login_page: str = "",
    ) -> Reply:
        html = self._frame.render(
            language=visit.language,
            name=name,
            static=static,
            client=keeps_session and f"{visit.base_path}{OWN_PREFIX}client.js",
            login_page=login_page,
            config=config | {"words": self._page_words},
            needs_script=self._translations[visit.language]["page"]["needsScript"],
        )
        # A CMS may show its login in a frame, and the second step follows it there.
        reply = Reply.own(200, html, "text/html")
        reply.headers["Content-Security-Policy"] = _FRAME_POLICY + ("'none'" if keeps_session else "'self'")
        return reply


def _wait(seconds: float, words: dict[str, str]) -> str:
    unit, size = ("hour", 3600) if seconds > 7200 else ("minute", 60) if seconds > 59 else ("second", 1)
    count = math.ceil(seconds / size)
    return words[unit] if count == 1 else words[f"{unit}s"].format(count=count)
