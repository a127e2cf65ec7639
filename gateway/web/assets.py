"""Serves the injected script: a small entry point with this gateway's configuration, and the modules it imports."""

import hashlib
import json
from pathlib import Path

from gateway.cms.profile import Browser
from gateway.pipeline.visit import OWN_PREFIX, Visit
from gateway.proxy.reply import Reply
from gateway.refusal import Reason, Refusal
from gateway.web.pages import Catalogue

STATIC_PREFIX = f"{OWN_PREFIX}static/"
_STATIC = Path(__file__).with_name("static")


class Assets:
    def __init__(
        self, browser: Browser, base_path: str, reload_header: str, translations: dict[str, Catalogue], *, passive: bool
    ) -> None:
        paths = sorted(_STATIC.rglob("*.js"))
        self._files = {path.relative_to(_STATIC).as_posix(): path.read_text("utf-8") for path in paths}
        self._version = _fingerprint(json.dumps(self._files))
        config = {
            "browser": browser.model_dump(mode="json"),
            "basePath": base_path,
            "passive": passive,
            "reloadHeader": reload_header,
            "words": {language: words["reasons"] | words["client"] for language, words in translations.items()},
        }
        main = f"{base_path}{STATIC_PREFIX}{self._version}/client/main.js"
        self._entry = f'import {{ start }} from "{main}";\nstart({json.dumps(config)});\n'
        self._entry_tag = f'"{_fingerprint(self._entry)}"'

    async def entry(self, visit: Visit) -> Reply:
        unchanged = self._entry_tag in visit.headers.get("If-None-Match", "")
        reply = Reply.own(304) if unchanged else Reply.own(200, self._entry, "text/javascript")
        reply.headers.update({"Cache-Control": "no-cache", "ETag": self._entry_tag})
        return reply

    async def static(self, visit: Visit) -> Reply:
        version, _, name = visit.target.path.removeprefix(STATIC_PREFIX).partition("/")
        if name not in self._files:
            raise Refusal(Reason.NOT_FOUND)
        reply = Reply.own(200, self._files[name], "text/javascript")
        # During an upgrade another replica may have named the version; its page gets this file, uncached.
        if version == self._version:
            reply.headers["Cache-Control"] = "public, max-age=31536000, immutable"
        return reply


def _fingerprint(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:12]
