import asyncio
import csv
import io
import json
import re

import pytest

from gateway.events import backlog
from gateway.events.event import Event, Kind
from gateway.view import iso
from tests.support.cms import Account
from tests.support.countries import WORLD, write_countries
from tests.support.lab import DAY, HOUR, MINUTE


def pick(entries, *names):
    return [tuple(entry[name] for name in names) for entry in entries]


async def test_an_entry_says_when_who_what_and_from_where(lab, stand_in):
    gateway = await lab.start(stand_in, failban={"geo": {"database": write_countries(lab.folder / "geo", WORLD)}})
    account, client = await stand_in.new_account(), gateway.client("192.0.2.1", "Mozilla/5.0 (Windows) Firefox/140")
    await client.guess(account)
    request_id = (await client.log_in(account)).headers["X-Request-Id"]
    failed, login, created = await gateway.audit()
    assert re.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z", login.pop("time"))
    assert login.pop("resourceId") and created["resourceId"] == gateway.events("session_created")[0]["session"]
    assert login == {
        "id": 2,
        "event": "login",
        "outcome": "success",
        "reason": None,
        "count": 1,
        "details": {},
        "actor": account.name,
        "role": "strapi-editor",
        "account": account.name,
        "resource": "account",
        "address": "192.0.2.1",
        "country": "FR",
        "userAgent": client.agent,
        "browser": "Firefox, Windows",
        "requestId": request_id,
        "session": None,
    }
    assert pick([failed], "outcome", "actor", "account") == [("failure", None, account.name)]


async def test_writes_are_recorded_and_reads_polling_and_visitors_are_not(lab, stand_in):
    gateway, account = await lab.start(stand_in), await stand_in.new_account()
    editor, entry = await gateway.client().signed_in(account), "/content-manager/collection-types/api::a.a/x1"
    stand_in.answer("/plugin/thing", 403)
    stand_in.overrides["/plugin/crash"] = lambda request: asyncio.sleep(0, request.transport.abort())
    for method, target in [
        ("GET", entry),
        ("POST", "/admin/permissions/check"),
        ("POST", "/admin/access-token"),
        ("POST", "/api/comments"),
        ("PUT", f"{entry}?token=in-the-query"),
        ("DELETE", "/plugin/thing"),
        ("POST", "/plugin/crash"),
        ("POST", f"/plugin/{'0a' * 20}"),
    ]:
        await editor.send(method, target)
    writes = await gateway.audit(event="write")
    assert [(w["details"]["method"], w["details"]["path"], w["outcome"]) for w in writes] == [
        ("PUT", entry, "success"),
        ("DELETE", "/plugin/thing", "failure"),
        ("POST", "/plugin/crash", "unknown"),
        ("POST", "/plugin/[hidden]", "success"),
    ]
    assert pick(writes[:1], "actor", "resource", "resourceId") == [(account.name, "entry", "api::a.a/x1")]
    assert "/plugin" not in gateway.log_text


async def test_a_write_made_while_the_database_fails_is_recorded_when_it_is_back(lab, stand_in):
    gateway = await lab.start(stand_in)
    editor = await gateway.operator()
    await gateway.sql("ALTER TABLE gateway_audit RENAME TO elsewhere")
    assert (await editor.send("POST", "/plugin/thing")).status == 200
    lab.clock.advance(MINUTE)
    await gateway.sql("ALTER TABLE elsewhere RENAME TO gateway_audit")
    (write,) = await gateway.audit(event="write")
    assert write["details"]["happened_at"] < write["time"]


async def test_a_large_state_is_cut_and_what_is_ignored_is_left_out(lab, stand_in):
    gateway = await lab.start(stand_in, audit={"max_data_size": 20, "ignore": ["login", "session"]})
    await (await gateway.operator()).send("PUT", "/admin/users/me", json={})
    (entry,) = await gateway.audit()
    assert (entry["details"]["cut"], entry["details"]["after"]) == (["before", "after"], '{"id": 1, "email": "')


async def test_a_flood_of_refusals_becomes_counted_summaries(lab, stand_in):
    gateway = await lab.start(stand_in)
    editor = await gateway.client().signed_in(await stand_in.new_account())
    for address in ["203.0.113.7"] * 50 + [None] * 100:
        await gateway.client(address).get("/content-manager/init")
    await editor.api("GET", "bans")
    lab.clock.advance(MINUTE)
    entries = await gateway.audit(event="request_refused")
    assert sum(entry["count"] for entry in entries) == 151 and len(entries) == backlog.MOST_WINDOWS + 3
    assert pick(await gateway.audit(address="203.0.113.7"), "count") == [(1,), (49,)]
    assert pick([e for e in entries if e["actor"]], "reason") == [("forbidden",)]


async def test_summaries_that_are_still_open_are_written_at_shutdown(lab, stand_in):
    gateway, other = await lab.start(stand_in), await lab.start(stand_in)
    for _ in range(3):
        await gateway.client("203.0.113.7").get("/content-manager/init")
    await gateway.stop()
    assert pick(await other.audit(), "count") == [(1,), (2,)]


async def test_a_sign_in_that_the_cms_garbles_and_a_logout_that_it_fails_are_session_errors(lab, stand_in):
    gateway = await lab.start(stand_in)
    stand_in.answer("/admin/users/me", 418)
    stand_in.answer("/admin/logout", 500)
    await gateway.client().log_in(await stand_in.new_account())
    await gateway.audit()
    lab.clock.advance(10)
    await gateway.sweep()
    assert pick(await gateway.audit(event="session_error"), "reason") == [("profile_misfit",), ("cms_logout_failed",)]


@pytest.mark.every_engine
async def test_a_page_of_large_entries_ends_early_and_the_next_goes_on_from_there(lab, stand_in):
    gateway = await lab.start(stand_in)

    async def record(tx):
        for _ in range(60):
            gateway.parts.events.record(tx, Event(Kind.WRITE, None, data={"after": {"text": "word " * 1800}}))

    await gateway.parts.database.write(record)
    operator = await gateway.operator()
    first = (await operator.api("GET", "audit?event=write&limit=500")).json
    assert 20 < len(first["items"]) < 40 and first["next"] == first["items"][-1]["id"]
    listed = await gateway.command("audit", "list", "--event", "write", "--limit", "500", "--json")
    exported = await operator.api("GET", "audit/export?event=write&format=jsonl")
    assert [entry["id"] for entry in json.loads(listed.output)][::-1] == list(range(1, 61))
    assert [json.loads(line)["id"] for line in exported.text.splitlines()] == list(range(1, 61))


@pytest.mark.every_engine
async def test_filters_pages_and_statistics(lab, stand_in):
    geo = {"database": write_countries(lab.folder / "geo", WORLD)}
    gateway = await lab.start(stand_in, failban={"geo": geo})
    await gateway.client("192.0.2.1").guess(Account("anna"), 3)
    lab.clock.advance(2 * DAY)
    middle = iso(lab.clock.now() - HOUR)
    await gateway.client("198.51.100.1").guess(Account("bert"), 2)
    operator = await gateway.operator()

    async def ids(query):
        return [entry["id"] for entry in await operator.items(f"audit?{query}")]

    assert await ids("event=login&event=session_created") == [7, 6]
    assert await ids("account=anna") == await ids("address=192.0.2.1") == await ids(f"until={middle}") == [3, 2, 1]
    assert await ids("outcome=failure&since=1d") == await ids(f"since={middle}&event=login_failed") == [5, 4]
    assert await ids("resource=session") == [7] and await ids("account=ANNA") == await ids("since=2999-01-01") == []
    assert len(await ids(f"until={iso(lab.clock.now())[:10]}")) == 7
    first = (await operator.api("GET", "audit?limit=4")).json
    await gateway.client().guess(Account("carl"))
    second = (await operator.api("GET", f"audit?limit=4&after={first['next']}")).json
    assert ([entry["id"] for entry in first["items"] + second["items"]], second["next"]) == (
        [7, 6, 5, 4, 3, 2, 1],
        None,
    )

    day, week = [(await operator.api("GET", f"stats?since={since}")).json for since in ("24h", "7d")]
    assert day["events"] == {"login_failed": 3, "login": 1, "session_created": 1} and day["activeSessions"] == 1
    assert week["topAccounts"][:2] == [{"name": "anna", "count": 3}, {"name": "bert", "count": 2}]
    assert [pick(week[top][:2], "name") for top in ("topCountries", "topAddresses")] == [
        [("FR",), ("NO",)],
        [("192.0.2.1",), ("198.51.100.1",)],
    ]
    assert sum(hour["failures"] for hour in week["hours"]) == 6 and week["hours"][0]["start"].endswith(":00:00.000Z")


async def test_an_export_streams_every_entry_and_no_cell_is_a_formula(lab, stand_in, monkeypatch):
    monkeypatch.setattr("gateway.operations.audit._EXPORT_PAGE", 2)
    gateway, agents = await lab.start(stand_in), ["=1+1", "+1", "-1", "@SUM(A1)", 'x;=1,"=2', "＝1", "plain é"]
    for agent in agents:
        await gateway.client(agent=agent).guess(Account("anna@example.test" + "x" * len(agent)))
    operator = await gateway.operator()
    reply = await operator.api("GET", "audit/export?event=login_failed")
    rows = list(csv.DictReader(io.StringIO(reply.body.decode("utf-8-sig"))))
    assert [row["userAgent"] for row in rows] == ["'=1+1", "'+1", "'-1", "'@SUM(A1)", "x;'=1,\"=2", "'＝1", "plain é"]
    assert reply.headers["Transfer-Encoding"] == "chunked" and "attachment" in reply.headers["Content-Disposition"]

    lines = (await gateway.command("audit", "export", "--format", "jsonl", "--outcome", "failure")).output.splitlines()
    assert [json.loads(line)["userAgent"] for line in lines] == agents
    assert [entry["role"] for entry in await gateway.audit(event="audit_exported")] == [stand_in.top_role, "cli"]


async def test_neither_half_a_surrogate_pair_nor_a_tampered_row_breaks_the_log(lab, stand_in):
    hook = {"url": f"{stand_in.url}/hook", "secret": "sixteen-characters", "events": "write"}
    gateway = await lab.start(stand_in, notifications={"webhooks": hook})
    operator = await gateway.operator()
    stand_in.answer("/upload/settings", text='{"x\\ud800": NaN}')
    assert (await operator.send("PUT", "/upload/settings")).status == 200
    await gateway.sql("UPDATE gateway_audit SET time = 'x' WHERE id = 1")
    written, _, tampered = await operator.items("audit")
    assert (written["details"]["after"], tampered["event"]) == ({"x?": None}, "unreadable")
    assert (await operator.send("HEAD", "/_gateway/api/audit/export")).status == 400


async def test_an_event_that_cannot_be_written_whole_blocks_no_other(lab, stand_in):
    gateway = await lab.start(stand_in)
    await gateway.parts.events.report(Event(Kind.WRITE, data={"after": object()}))
    assert pick(await gateway.audit(), "details") == [({"dropped_for": "TypeError"},)]
