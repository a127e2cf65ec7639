"""Serves the static files, and the injected script's entry point with this gateway's configuration."""

import hashlib
import json
from pathlib import Path

from gateway.cms.profile import Browser
from gateway.pipeline.visit import OWN_PREFIX, Visit
from gateway.proxy.reply import Reply
from gateway.refusal import Reason, Refusal
from gateway.web.pages import Catalogue
from gateway.web.routes import OwnRoute

_STATIC = Path(__file__).with_name("static")
_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}


class Assets:
    def __init__(
        self, browser: Browser, base_path: str, reload_header: str, translations: dict[str, Catalogue], *, passive: bool
    ) -> None:
        paths = sorted(path for path in _STATIC.rglob("*") if path.suffix in _TYPES)
        self._files = {path.relative_to(_STATIC).as_posix(): path.read_text("utf-8") for path in paths}
        self._version = _fingerprint(json.dumps(self._files))
        self.url = f"{base_path}{OWN_PREFIX}static/{self._version}"
        config = {
            "browser": browser.model_dump(mode="json"),
            "basePath": base_path,
            "passive": passive,
            "reloadHeader": reload_header,
            "words": {language: words["reasons"] | words["client"] for language, words in translations.items()},
        }
        self._entry = f'import {{ start }} from "{self.url}/client/main.js";\nstart({json.dumps(config)});\n'
        self._entry_tag = f'"{_fingerprint(self._entry)}"'

    def routes(self) -> list[OwnRoute]:
        return [OwnRoute("GET", "client.js", self._script), OwnRoute("GET", "static/{version}/{name*}", self._static)]

    async def _script(self, visit: Visit) -> Reply:
        unchanged = self._entry_tag in visit.headers.get("If-None-Match", "")
        reply = Reply.own(304) if unchanged else Reply.own(200, self._entry, "text/javascript")
        reply.headers.update({"Cache-Control": "no-cache", "ETag": self._entry_tag})
        return reply

    async def _static(self, _visit: Visit, version: str, name: str) -> Reply:
        if name not in self._files:
            raise Refusal(Reason.NOT_FOUND)
        reply = Reply.own(200, self._files[name], _TYPES[Path(name).suffix])
        # During an upgrade another replica may have named the version; its page gets this file, uncached.
        if version == self._version:
            reply.headers["Cache-Control"] = "public, max-age=31536000, immutable"
        return reply


def _fingerprint(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:12]
