"""Serves the static files, and the injected script, joined from its modules, with this gateway's configuration."""

import hashlib
import json
import re
from pathlib import Path
from typing import Any

from gateway.cms.browser import Browser
from gateway.pipeline.visit import OWN_PREFIX, Visit
from gateway.proxy.reply import Reply
from gateway.refusal import Reason, Refusal
from gateway.web.pages import Catalogue
from gateway.web.routes import OwnRoute

_STATIC = Path(__file__).with_name("static")
_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
# No page waits for the script, so only a cached copy is sure to run before a panel's first request.
_SCRIPT_CACHING = "private, max-age=0, stale-while-revalidate=86400"
_IMPORT = re.compile(r'^import (\{[\w\s,]+\}) from "\./(\w+\.js)";$', re.MULTILINE)
_EXPORT = re.compile(r"^export ((?:async function|function|class|const) (\w+))", re.MULTILINE)
_COMMENT = re.compile(r"^ *(?://.*|/\*\*(?:(?!\*/)[\s\S])*\*/)\n", re.MULTILINE)
_MODULE_SYNTAX = re.compile(r"^(?:import|export)\b.*|\bimport\s*[(.].*", re.MULTILINE)


class Assets:
    def __init__(
        self,
        browser: Browser,
        base_path: str,
        reload_header: str,
        translations: dict[str, Catalogue],
        *,
        passive: bool,
        hides_login: bool = False,
    ) -> None:
        paths = sorted(path for path in _STATIC.rglob("*") if path.suffix in _TYPES)
        self._files = {path.relative_to(_STATIC).as_posix(): path.read_text("utf-8") for path in paths}
        self._version = _fingerprint(json.dumps(self._files))
        self.url = f"{base_path}{OWN_PREFIX}static/{self._version}"
        config = {
            "browser": _without_login_page(browser) if hides_login else browser.model_dump(mode="json"),
            "basePath": base_path,
            "passive": passive,
            "reloadHeader": reload_header,
            "words": {language: words["reasons"] | words["client"] for language, words in translations.items()},
        }
        self._entry = _classic_script(self._files, f"{base_path}{OWN_PREFIX}client.js", config)
        self._entry_tag = f'"{_fingerprint(self._entry)}"'

    def routes(self) -> list[OwnRoute]:
        return [OwnRoute("GET", "client.js", self._script), OwnRoute("GET", "static/{version}/{name*}", self._static)]

    async def _script(self, visit: Visit) -> Reply:
        unchanged = self._entry_tag in visit.headers.get("If-None-Match", "")
        reply = Reply.own(304) if unchanged else Reply.own(200, self._entry, "text/javascript")
        reply.headers.update({"Cache-Control": _SCRIPT_CACHING, "ETag": self._entry_tag})
        return reply

    async def _static(self, _visit: Visit, version: str, name: str) -> Reply:
        if name not in self._files:
            raise Refusal(Reason.NOT_FOUND)
        reply = Reply.own(200, self._files[name], _TYPES[Path(name).suffix])
        # During an upgrade another replica may have named the version; its page gets this file, uncached.
        if version == self._version:
            reply.headers["Cache-Control"] = "public, max-age=31536000, immutable"
        return reply


def _without_login_page(browser: Browser) -> dict[str, Any]:
    """Anybody can fetch the script. It learns a moved login page from its tag."""
    public, hidden = browser.model_dump(mode="json"), browser.panels[0].login_page
    for panel in public["panels"]:
        if panel["login_page"] == hidden:
            panel["login_page"] = None
    # What lies below a login page is taken for signed out anyway.
    public["signed_out_pages"] = [page for page in browser.signed_out_pages if not f"{page}/".startswith(hidden)]
    return public


def _classic_script(files: dict[str, str], path: str, config: dict[str, Any]) -> str:
    """Each module becomes a function that returns its exports. A module load could void the page's import map."""
    joined: dict[str, str] = {}

    def join(name: str) -> None:
        source = _COMMENT.sub("", files[f"client/{name}"])
        for _, needed in _IMPORT.findall(source):
            if needed not in joined:
                join(needed)
        exports = ", ".join(exported for _, exported in _EXPORT.findall(source))
        source = _EXPORT.sub(r"\1", _IMPORT.sub(r'const \1 = modules["\2"];', source))
        source = source.replace("import.meta.url", "scriptUrl")
        if left := _MODULE_SYNTAX.search(source):
            raise ValueError(f"client/{name} cannot be joined at `{left[0]}`: use plain named imports and exports")
        joined[name] = f'modules["{name}"] = (() => {{{source}return {{ {exports} }};\n}})();\n'

    join("main.js")
    return (
        f'(() => {{\n"use strict";\nconst modules = {{}}, scriptUrl = location.origin + {json.dumps(path)};\n'
        f'{"".join(joined.values())}modules["main.js"].start({json.dumps(config)});\n}})();\n'
    )


def _fingerprint(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:12]
