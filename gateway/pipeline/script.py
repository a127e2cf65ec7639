"""Puts the gateway's script on the panel's pages, with what the script has to know about each page."""

import html
import re

from gateway.pipeline.visit import OWN_PREFIX, Visit
from gateway.proxy.inject import inject_script
from gateway.proxy.reply import Reply

_POLICY = "Content-Security-Policy"
# The page's own, for scripts. Under 'strict-dynamic' nothing else lets one run.
_NONCE = re.compile(
    r"(?i)(?:^|[;,])\s{0,9}(?:script-src(?:-elem)?|default-src)\s[^;,]{0,4000}?'nonce-([\w+/=-]{1,200})'"
)


async def add_script(visit: Visit, reply: Reply, hidden_login: str | None) -> None:
    """A member's page gets none: it is under no session rule."""
    is_editor = visit.session is not None and not visit.session.member
    if visit.route and visit.route.members and visit.session and not is_editor:
        return
    head, prefix = visit.prefix or ("", "")
    knows_login = hidden_login and (is_editor or visit.target.path.rstrip("/").endswith(hidden_login.rstrip("/")))
    login_page, nonce = (
        hidden_login if knows_login else None,
        _NONCE.search(";".join(reply.headers.getall(_POLICY, ()))),
    )
    tag = script_tag(
        visit.base_path, mount_of=head, mount=head + prefix, login_page=login_page, nonce=nonce and nonce[1]
    )
    await inject_script(reply, tag, visit.method, visit.headers)


def script_tag(
    base_path: str, *, mount_of: str = "", mount: str = "", login_page: str | None = None, nonce: str | None = None
) -> str:
    """On this page, the profile's paths below `mount_of` are below `mount`. Both are without the base path.

    `login_page` replaces the first panel's, before the mount is applied. Whoever gets the page can read it.
    """
    attributes = {"src": f"{base_path}{OWN_PREFIX}client.js"}
    if mount != mount_of:
        attributes |= {"data-mount-of": mount_of, "data-mount": mount}
    if login_page:
        attributes["data-login-page"] = login_page
    if nonce:
        attributes["nonce"] = nonce
    written = " ".join(f'{name}="{html.escape(value)}"' for name, value in attributes.items())
    # No module, or Firefox ignores the page's import map. Not `defer`, or DOMContentLoaded waits for the gateway.
    tag = f'<script async fetchpriority="high" {written}></script>'
    # ASCII reads the same in any page's charset.
    return tag.encode("ascii", "xmlcharrefreplace").decode()
