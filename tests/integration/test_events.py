from tests.support.cms import Account
from tests.support.lab import MINUTE, SECRET


async def test_each_decision_emits_one_event_and_is_counted(lab, stand_in):
    gateway, account = await lab.start(stand_in, migrated=False), await stand_in.new_account()
    first, second = [await gateway.client().signed_in(account) for _ in range(2)]
    await first.work()
    await gateway.client("203.0.113.7").guess(account, 6)
    gauges = ["gateway_active_sessions", "gateway_locked_accounts", "gateway_banned_addresses", "gateway_database_up"]
    assert [await gateway.metric(name) for name in gauges] == [1, 1, 1, 1]
    await stand_in.log_out(second)
    lab.clock.advance(15 * MINUTE)
    await gateway.sweep()
    await gateway.sweep()

    assert [event["event"] for event in gateway.events()] == [
        *(
            "database_migrated",
            "started",
            "login",
            "session_created",
            "session_replaced",
            "login",
            "new_device",
            "session_created",
            "request_refused",
        ),
        *["login_failed"] * 5,
        *("account_locked", "ip_banned", "request_refused", "request_refused"),
        *("logout", "account_unlocked", "ip_unbanned"),
    ]
    locked = gateway.events("account_locked")[0]
    assert (locked["account"], locked["address"], locked["seconds"]) == (account.name, "203.0.113.7", 900)
    assert [await gateway.metric(name) for name in gauges] == [0, 0, 0, 1]
    assert await gateway.metric("gateway_logins_total", result="success") == 2
    assert await gateway.metric("gateway_logins_total", result="failure") == 5
    assert await gateway.metric("gateway_logins_total") == 8
    assert await gateway.metric("gateway_refusals_total", reason="address_banned") == 1
    assert await gateway.metric("gateway_sessions_ended_total", reason="session_replaced") == 1
    assert await gateway.metric("gateway_requests_total") == 10
    assert await gateway.metric("gateway_request_duration_seconds_count") == 10
    assert await gateway.metric("gateway_upstream_duration_seconds_count") == 8
    assert await gateway.metric("gateway_build_info") == 1


async def test_no_secret_reaches_the_log_the_metrics_or_the_database(lab, cms):
    gateway, account = await lab.start(cms), await cms.new_account()
    client = gateway.client()
    await client.guess(account)
    await gateway.client().guess(Account(account.password), 5)
    await client.signed_in(account)
    secrets = [SECRET, account.password, "Wrong-pass-1", "Changed-pass-77", "reset-token", *client.cookies.values()]
    secrets += filter(None, [client.token])
    await gateway.client().send("POST", f"{cms.admin_target}reset-token?code=reset-token")
    await cms.change_password(client, account, "Changed-pass-77")

    async with lab.http.get(f"{gateway.metrics_url}/metrics") as reply:
        metrics = await reply.text()
    stored = b"".join(path.read_bytes() for path in lab.folder.glob("gateway.db*")).decode("latin-1")
    assert account.name in stored and account.name in gateway.log_text and account.name not in metrics
    assert [secret for secret in secrets if secret.lower() in (gateway.log_text + metrics + stored).lower()] == []


async def test_a_stranger_s_text_stays_text_in_the_log(lab, stand_in):
    gateway = await lab.start(stand_in, migrated=False)
    await stand_in.log_in(gateway.client(agent='x"}\u202e\t'), 'a"}\u2028{"event": "login', "x")
    assert gateway.log_text.isascii()
    assert [event["event"] for event in gateway.events()] == ["database_migrated", "started", "login_failed"]


async def test_health_is_on_the_main_listener_and_metrics_are_not(lab, stand_in):
    client = (await lab.start(stand_in, migrated=False)).client()
    assert [(await client.get(f"/_gateway/health/{probe}")).status for probe in ("live", "ready")] == [200, 200]
    for target in ("/metrics", "/_gateway/metrics"):
        assert "gateway_requests_total" not in (await client.get(target)).text


async def test_a_flood_of_refusals_is_counted_whole_and_fills_no_disk(lab, stand_in, monkeypatch):
    monkeypatch.setattr("gateway.events.bus.MOST_LOGGED", 3)
    gateway = await lab.start(stand_in)
    flooder, other = (gateway.client().copy(token="unknown") for _ in range(2))
    for client in (*[flooder] * 10, other):
        await client.work()
    assert [line["address"] for line in gateway.events("request_refused")] == [*[flooder.address] * 3, other.address]
    assert await gateway.metric("gateway_refusals_total") == 11
    lab.clock.advance(MINUTE)
    assert sum(entry["count"] for entry in await gateway.audit(event="request_refused")) == 11
    await flooder.work()
    assert len(gateway.events("request_refused")) == 5
