"""What a release is made to store, subject by subject, and what must still hold after the upgrade.

Each subject runs up to its `yield` on the release, and gets today's gateway back from it.
"""

from aiohttp import web

from tests.support.cms import PASSWORD, Account
from tests.support.factors import UNLIMITED, Challenge
from tests.support.lab import MINUTE

OPERATOR, EXEMPT = "listed@example.test", "shared@example.test"
NEW_PASSWORD = "Another-pass-100"
HOOK = "/hook"


def settings_for(cms):
    return {
        "sessions": {"exempt": {"accounts": EXEMPT}},
        "operators": {"manage": {"accounts": OPERATOR, "roles": cms.top_role}},
        "second_factor": {"limits": UNLIMITED},
        "passwords": {"history": 3},
        "notifications": {"webhooks": [{"url": cms.url + HOOK, "secret": "s" * 32, "events": "account_locked"}]},
    }


def at(gateway, client):
    return client.copy(url=gateway.url)


async def enrolling(gateway, account):
    return await Challenge.of_session(await gateway.client().signed_in(account))


async def live_sessions(old, cms):
    account = await cms.new_account(name="zoë-東京@example.test")
    editor = await old.client(agent="Navigateur à l’essai 🦊").signed_in(account)
    assert (await cms.renew(editor)).status == 200

    new = yield
    editor = at(new, editor)
    assert await editor.work() == "ok"
    assert (await editor.copy(token=None).api("GET", "session")).status == 200
    assert ((await cms.renew(editor)).status, await editor.work()) == (200, "ok")
    await new.client().signed_in(account)
    assert await editor.work() == "session_replaced"


async def ended_sessions(old, cms):
    account, operator = await cms.new_account(), await old.client().signed_in(await cms.new_account("admin"))
    replaced, revoked = [await old.client().signed_in(account) for _ in range(2)]
    assert (await operator.api("DELETE", f"sessions?account={account.name}")).json == {"count": 1}

    new = yield
    assert [await at(new, each).work() for each in (replaced, revoked)] == ["session_replaced", "session_revoked"]


async def app_and_recovery_codes(old, cms):
    account = await cms.new_account()
    app = await (await enrolling(old, account)).enrol_app(old.lab.clock)
    spent, unspent, *_ = app.recovery_codes
    assert await (await Challenge.of_login(old.client(), account)).verify(spent) is None

    new = yield
    codes = (spent, unspent, app.code(steps=1))
    assert [await (await Challenge.of_login(new.client(), account)).verify(code) for code in codes] == [
        "code_wrong",
        None,
        None,
    ]


async def passkey(old, cms):
    account = await cms.new_account()
    key = await (await enrolling(old, account)).enrol_key("Clé USB")

    new = yield
    key.origin, challenge = new.url, await Challenge.of_login(new.client(), account)
    assert (await challenge.send("verify", passkey=await challenge.sign(key))).status == 200
    assert [each["name"] for each in (await challenge.client.api("GET", "account/factors")).json["factors"]] == [
        "Clé USB"
    ]


async def pending_challenge(old, cms):
    account = await cms.new_account()
    app = await (await enrolling(old, account)).enrol_app(old.lab.clock)
    challenge = await Challenge.of_login(old.client(), account)

    challenge = challenge.at((yield))
    assert await challenge.verify(app.code(steps=1)) is None
    assert await challenge.client.work() == "ok"


async def trusted_device(old, cms):
    account, browser = await cms.new_account(), old.client()
    app = await (await enrolling(old, account)).enrol_app(old.lab.clock)
    code = app.code(steps=1)
    assert await (await Challenge.of_login(browser, account)).verify(code, trustDevice=True) is None

    new = yield
    assert await (await at(new, browser.device_only()).signed_in(account)).work() == "ok"
    assert await (await Challenge.of_login(new.client(), account)).verify(code) == "code_wrong"


async def password_history(old, cms):
    account = await cms.new_account()
    await cms.change_password(await old.client().signed_in(account), account, NEW_PASSWORD)

    new = yield
    editor = await new.client().signed_in(account)
    back = await editor.send("PUT", "/admin/users/me", json={"currentPassword": NEW_PASSWORD, "password": PASSWORD})
    assert (back.reason, "history" in back.text) == ("password_refused", True)
    await cms.change_password(editor, account, "Never-used-200")


async def locks_and_known_devices(old, cms):
    locked, nearly = await cms.new_account(), await cms.new_account()
    owner = await old.client().signed_in(locked)
    assert [await old.client().guess(locked) for _ in range(5)][-1] == ["account_locked"]
    assert await old.client().guess(nearly, 4) == [None] * 4

    new = yield
    assert (await new.client().log_in(locked)).reason == "account_locked"
    assert await (await at(new, owner.device_only()).signed_in(locked)).work() == "ok"
    assert await new.client().guess(nearly) == ["account_locked"]


async def bans(old, cms):
    account, operator = await cms.new_account(), await old.client().signed_in(await cms.new_account("admin"))
    assert (await operator.api("POST", "bans", address="198.51.100.0/24", reason="scanner")).status == 200
    for number in range(5):
        await old.client("203.0.113.7").guess(Account(f"nobody{number}@example.test"))

    new = yield
    reasons = [
        (await new.client(each).log_in(account)).reason for each in ("198.51.100.9", "203.0.113.7", "203.0.113.8")
    ]
    assert reasons == ["address_banned", "address_banned", None]


async def overrides(old, cms):
    account = await cms.new_account("admin")
    operator = await old.client().signed_in(account)
    assert (await operator.api("PATCH", "settings", set={"failban.deny": ["192.0.2.66"]})).status == 200

    new = yield
    assert (await new.client("192.0.2.66").log_in(account)).reason == "address_denied"
    shown = (await at(new, operator).api("GET", "settings")).json["settings"]
    assert [(each["key"], each["changedBy"]) for each in shown if each["overridden"]] == [
        ("failban.deny", account.name)
    ]


async def listed_operator(old, cms):
    listed, other = [await old.client().signed_in(await cms.new_account(name=name)) for name in (OPERATOR, None)]
    assert [(await each.api("GET", "bans")).status for each in (listed, other)] == [200, 403]

    new = yield
    assert [(await at(new, each).api("GET", "bans")).status for each in (listed, other)] == [200, 403]


async def exemption(old, cms):
    account = await cms.new_account(name=EXEMPT)
    editors = [await old.client().signed_in(account) for _ in range(2)]

    new = yield
    editors.append(await new.client().signed_in(account))
    assert [await at(new, each).work() for each in editors] == ["ok"] * 3


async def audit_log(old, cms):
    operator = await old.client().signed_in(await cms.new_account("admin"))
    entries = await operator.items("audit?limit=500")
    assert {"login", "login_failed", "ip_banned", "settings_changed"} <= {entry["event"] for entry in entries}

    new = yield
    now = await new.audit()
    assert [entry for entry in entries if entry not in now] == []
    # By now, today's code has added to the release's chain.
    verified = await new.command("audit", "verify")
    assert (verified.exit_code, "intact" in verified.output, len(now) > len(entries)) == (0, True, True)


async def undelivered_notification(old, cms):
    account, delivered = await cms.new_account(), []
    cms.answer(HOOK, 503)
    assert [await old.client().guess(account) for _ in range(5)][-1] == ["account_locked"]

    async def receive(request):
        delivered.append(await request.text())
        return web.Response(status=204)

    new = yield
    cms.overrides[HOOK] = receive
    new.clock.advance(2 * MINUTE)
    await new.deliver()
    assert [body for body in delivered if account.name in body]


# In this order. The last moves the clock, which an app's code would not survive.
SUBJECTS = [
    live_sessions,
    ended_sessions,
    app_and_recovery_codes,
    passkey,
    pending_challenge,
    trusted_device,
    password_history,
    locks_and_known_devices,
    bans,
    overrides,
    listed_operator,
    exemption,
    audit_log,
    undelivered_notification,
]
