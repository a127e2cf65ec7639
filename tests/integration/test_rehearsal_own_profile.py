"""`check --as` on a CMS that no built-in profile describes: the one in docs/profiles.md."""

import re
import secrets
from pathlib import Path

import pytest
from aiohttp import web

from tests.support.cms import Account
from tests.support.rehearsal import rehearse

ANN = Account("ann")
_PROFILE = re.search(r"# notes-cms.yaml\n(.*?)```", (Path(__file__).parents[2] / "docs/profiles.md").read_text(), re.S)[
    1
]


class Notes:
    upstream = (("profile", "notes-cms.yaml"),)

    def __init__(self):
        self.mounts, self.sessions, self.seen, self.action, self.cookie = ["manage"], set(), [], "", {}

    async def handle(self, request):
        self.seen.append(f"{request.method} {request.path_qs}")
        mount, _, rest = request.path.strip("/").partition("/")
        session = request.cookies.get("notes_session")
        match request.method, rest:
            case _ if mount not in self.mounts:
                return web.Response(status=404)
            case "GET", "login":
                fields = '<input type=hidden name=t value=1><input name=user><input type=password name="pass">'
                return _page(f'<form method=post action="{self.action}">{fields}</form>')
            case "POST", "login":
                if dict(await request.post()) != {"t": "1", "user": ANN.name, "pass": ANN.password}:
                    return web.Response(status=401)
                reply = web.Response(status=303, headers={"Location": f"/{mount}/"})
                self.sessions.add(session := secrets.token_hex())
                reply.set_cookie("notes_session", session, **self.cookie)
                return reply
            case _ if session not in self.sessions:
                return web.Response(status=302, headers={"Location": f"/{mount}/login"})
            case "POST", "logout":
                self.sessions.remove(session)
                return web.Response(status=303)
            case "GET", "api/me":
                return web.json_response({"id": 1, "login": "ann\x1b[2J", "groups": [{"name": "writers"}]})
        return _page(
            '<a href="/old/notes/1?delete=1"></a><a href="/sign-out/"></a><a href="http://other.invalid/x/"></a>'
        )


def _page(body):
    return web.Response(text=f"<!doctype html><html><head></head><body>{body}", content_type="text/html")


@pytest.fixture
async def notes(lab, aiohttp_raw_server):
    cms = Notes()
    cms.url = str((await aiohttp_raw_server(cms.handle)).make_url(""))
    (lab.folder / "notes-cms.yaml").write_text(_PROFILE)
    return cms


async def test_a_linked_mount_is_found_with_no_link_followed_and_the_yaml_guards_it(lab, notes):
    notes.mounts.append("old")
    found = await rehearse(lab, notes, ANN)
    assert found.levels == {"mounts": "fail"} and "writers" in found["account"]
    logins = [{"path": "/old/login", "name": "user", "password": "pass"}]
    assert found.mend({}) == {"upstream": {"guarded_paths": ["/old"], "logins": logins}}
    assert notes.sessions == set() and not re.search("delete|sign-out|/x/|POST /old", str(notes.seen))
    assert (await rehearse(lab, notes, ANN, **found.mend({}))).levels == {}


async def test_a_form_that_leaves_the_site_gets_no_password(lab, notes):
    notes.action = "https://notes.invalid/manage/login"
    found = await rehearse(lab, notes, ANN)
    assert found.levels == {"login": "fail"} and not any(line.startswith("POST") for line in notes.seen)
    assert found.mend({}) == {"public_url": "https://notes.invalid"}
    assert "fail" not in (await rehearse(lab, notes, ANN, **found.mend({}))).levels.values()


async def test_a_cookie_that_a_browser_would_drop_is_named_and_its_session_ended(lab, notes):
    notes.cookie = {"domain": "notes.invalid"}
    assert "notes_session, which is for notes.invalid" in (await rehearse(lab, notes, ANN))["login"]
    assert notes.sessions == set()
