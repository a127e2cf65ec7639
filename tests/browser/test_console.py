"""The console on real Strapi. The operator's browser is on one replica, and everybody else on the other."""

import csv
import re
from pathlib import Path

import jwt
import pytest
from playwright.async_api import expect

from gateway.cms.credential import BEARER, Credential
from tests.support.cms import Account
from tests.support.countries import write_countries
from tests.support.history import COUNTRIES, FIREFOX, SAFARI, live_a_week
from tests.support.lab import MINUTE

pytestmark = pytest.mark.system
PAGES = ("overview", "sessions", "accounts", "bans", "audit", "settings")
MARKUP = "<img src=x onerror=document.title='owned'>"


class Console:
    def __init__(self, editor):
        self.editor, self.page, self.complaints = editor, editor.page, []
        self.dialog = self.page.locator("body > dialog").last
        self.page.on("console", lambda line: "Content Security" in line.text and self.complaints.append(line.text))

    async def open(self, name):
        await self.page.locator(f"nav a[href='#{name}']").click()
        await expect(self.page.locator(f"nav a[href='#{name}']")).to_have_attribute("aria-current", "page")
        await expect(self.page.locator("main :is(table, .setting, .empty strong)").last).to_be_attached()

    def row(self, text):
        return self.page.locator("main tbody tr", has_text=text)

    async def confirm(self, verb, told):
        await self.dialog.get_by_role("button", name=verb, exact=True).click()
        await expect(self.page.locator(".toast")).to_contain_text(told)

    async def look_round(self, label):
        for name in PAGES:
            await self.open(name)
            assert await self.page.evaluate("document.documentElement.scrollWidth <= innerWidth"), name
            await self.editor.photograph(f"{label}-{name}")
        assert not self.editor.script_errors and not self.complaints


@pytest.fixture
async def scene(desks, strapi, lab):
    desk, geo = desks("strapi", strapi), {"database": write_countries(lab.folder / "geo.mmdb", COUNTRIES)}
    settings = {"failban": {"geo": geo}, "sessions": {"on_second_login": "allow"}}
    other = await lab.start(strapi, **settings)
    await live_a_week(other)
    await desk.start("admin", **settings)
    operator = await desk.signed_in(extra_http_headers={"X-Forwarded-For": "192.0.2.10"})
    await operator.photograph("link")
    await operator.page.get_by_role("link", name="Security console").click()
    return desk, other, Console(operator)


async def test_an_operator_sees_and_acts_on_every_page(scene, strapi):
    desk, other, console = scene
    page, account = console.page, await strapi.new_account(name="night-desk@example.test")
    editors = [
        await other.client(f"192.0.2.{n}", agent).signed_in(account)
        for n, agent in enumerate([FIREFOX, SAFARI, MARKUP], 20)
    ]
    admin = await other.client("192.0.2.10", FIREFOX).signed_in(desk.account)
    await admin.send("PUT", f"/admin/users/{account.id}", json={"firstname": MARKUP, "lastname": "Desk"})
    await other.client("203.0.113.44", MARKUP).guess(account, 5)
    await other.client("198.51.100.23").guess(Account("admin@example.test"), 5)

    await page.get_by_role("button", name="7 days").click()
    await expect(page.locator(".figure strong")).to_have_text(["5", "2", "2"])
    await expect(page.locator(".plot > div")).to_have_count(7)
    await expect(page.locator(".ranking").nth(1)).to_contain_text("Singapore")
    await console.editor.photograph("week")
    await page.get_by_role("button", name="24 hours").click()
    await expect(page.locator(".plot > div")).to_have_count(24)

    await console.open("bans")
    await page.get_by_role("button", name="Ban an address").click()
    await page.get_by_label("Address or network").fill("198.51.100.200/25")
    await page.get_by_label("Reason").fill("Scanner, reported by the host")
    await console.dialog.get_by_role("button", name="Ban", exact=True).click()
    await expect(console.dialog.get_by_role("alert")).to_contain_text("Mixes a host with a mask")
    await console.editor.photograph("ban-dialog")
    await page.get_by_label("Address or network").fill("198.51.100.128/25")
    await console.confirm("Ban", "is banned")
    assert (await other.client("198.51.100.201").get("/admin")).reason == "address_banned"

    await console.open("settings")
    await page.get_by_label("Idle timeout").fill("13h")
    await page.get_by_label("Failures that lock").fill("1")
    await page.get_by_role("button", name="Save").click()
    await expect(page.get_by_label("Idle timeout")).to_be_focused()
    await expect(page.locator(".problem")).to_contain_text("longer than sessions.max_lifetime")
    await console.editor.photograph("settings-problem")
    await page.get_by_label("Idle timeout").fill("45m")
    await page.keyboard.press("Enter")
    await expect(page.locator(".overridden small", has_text="In the file")).to_contain_text(["30m", "5"])
    assert await other.client().guess(Account("root")) == ["account_locked"]
    await page.get_by_label("Deny list").fill("192.0.2.0/24")
    await page.get_by_role("button", name="Save").click()
    await expect(console.dialog).to_contain_text("This would shut you out")
    await console.editor.photograph("shut-out")
    await page.keyboard.press("Escape")
    await page.get_by_role("button", name="Discard").click()
    await expect(page.get_by_label("Deny list")).to_have_value("")

    await console.look_round("desktop")
    await page.locator(".overridden", has_text="Failures that lock").get_by_role("button", name="Reset").click()
    await expect(page.get_by_label("Failures that lock")).to_have_value("5")
    await page.set_viewport_size({"width": 390, "height": 800})
    await console.look_round("phone")
    await page.set_viewport_size({"width": 1280, "height": 720})
    await page.emulate_media(color_scheme="dark")
    await page.get_by_role("button", name="Français").click()
    await expect(page.get_by_role("heading", name="Réglages")).to_be_visible()
    await console.look_round("dark-french")
    await page.get_by_role("button", name="Clair ou sombre").click()
    await expect(page.locator("body")).to_have_css("background-color", "rgb(245, 246, 249)")
    await page.get_by_role("button", name="English").click()
    await expect(page.get_by_role("heading", name="Settings")).to_be_visible()

    await console.open("sessions")
    await console.row("<img src=x").get_by_role("button", name="Revoke", exact=True).click()
    await console.confirm("Revoke", "session has ended")
    assert [await editor.work() for editor in editors] == ["ok", "ok", "session_revoked"]
    await console.row("Safari").get_by_role("button", name="Revoke all").click()
    await console.confirm("Revoke all", "sessions have ended")
    await expect(console.row(account.name)).to_have_count(0)
    assert await editors[0].work() == "session_revoked"

    await console.open("accounts")
    await console.row("admin@example.test").get_by_role("button", name="Unlock").click()
    await console.confirm("Unlock", "unlocked")
    await page.get_by_role("searchbox").fill("night")
    await expect(console.row(desk.account.name)).to_have_count(0)
    await page.get_by_role("button", name=account.name).click()
    await expect(console.dialog).to_contain_text("Account locked")
    await console.editor.photograph("account-dialog")
    await console.dialog.get_by_role("button", name="Unlock").click()
    await console.confirm("Unlock", "unlocked")
    await expect(console.row(account.name)).to_have_count(1)
    await page.get_by_role("button", name=account.name).click()
    await page.get_by_role("button", name="Change the e-mail address").click()
    await page.get_by_label("Mail goes to").fill("nights@example.test")
    await console.confirm("Save", "Saved")
    await console.open("bans")
    await console.row("203.0.113.44").get_by_role("button", name="Remove").click()
    await console.confirm("Remove", "removed")
    await other.client("203.0.113.44").signed_in(account)

    await console.open("audit")
    await page.get_by_role("button", name="Show more").click()
    await expect(page.locator("main tbody tr")).to_have_count(100)
    await page.get_by_label("Event").select_option("user_updated")
    await expect(page.locator("main tbody tr")).to_have_count(1)
    await page.get_by_role("button", name="User updated").press("Enter")
    await expect(console.dialog.locator("tr", has_text="firstname").locator("del, ins")).to_have_text(
        ['"Test"', f'"{MARKUP}"']
    )
    await console.editor.photograph("entry")
    await page.keyboard.press("Escape")
    async with page.expect_download() as download:
        await page.get_by_role("button", name="Export CSV").click()
    text = Path(await (await download.value).path()).read_text("utf-8-sig")  # noqa: ASYNC240
    assert [row["account"] for row in csv.DictReader(text.splitlines())] == [account.name]
    await page.get_by_label("To", exact=True).fill("2020-01-01")
    await expect(page.get_by_text("No entry matches")).to_be_visible()
    await console.editor.photograph("empty")
    assert await page.locator("main img").count() == 0 and not console.editor.script_errors


async def test_an_editor_has_an_account_page_and_no_console_and_a_viewer_changes_nothing(desks, strapi, lab):
    desk = desks("strapi", strapi)
    await desk.start(sessions={"on_second_login": "allow"})
    viewing = await lab.start(strapi, operators={"view": {"roles": "strapi-editor"}})
    editor = await desk.browser()
    page = editor.page
    await page.goto("/_gateway/account")
    await editor.submit_login(desk.account.name, desk.account.password)
    await expect(page.get_by_role("heading", name="Sign-in security")).to_be_visible()

    await desk.gateway.client("203.0.113.44", MARKUP).guess(desk.account)
    phone = await desk.gateway.client("192.0.2.21", SAFARI).signed_in(desk.account)
    await page.goto("/admin/me")
    await page.get_by_role("link", name="Sign-in security").click()
    await expect(page.locator("tr", has_text="Sign-in failed")).to_contain_text("203.0.113.44")
    await editor.photograph("account")
    await page.set_viewport_size({"width": 390, "height": 800})
    await editor.photograph("phone-account")
    await page.locator("tr", has_text="Safari").get_by_role("button", name="End the session").click()
    await Console(editor).confirm("End the session", "has ended")
    assert await phone.work() == "session_revoked"
    assert (await page.goto("/_gateway/console")).status == 403

    await page.goto(f"{viewing.url}/_gateway/console#settings")
    await expect(page.get_by_label("Idle timeout")).to_be_disabled()
    await Console(editor).open("sessions")
    await expect(page.locator("main button")).to_have_count(0)

    await page.goto("/_gateway/account")
    await page.get_by_role("button", name="End the session").click()
    await page.locator("body > dialog").get_by_role("button", name="End the session").click()
    await editor.expect_signed_out("revoked")
    await expect(page).to_have_url(re.compile("gateway_return=account"))


async def test_the_console_outlives_strapi_s_token_and_closes_on_a_demoted_operator(desks, strapi, lab):
    desk = desks("strapi", strapi)
    await desk.start("admin")
    console = Console(await desk.signed_in())
    await console.page.goto("/_gateway/console#bans")
    await expect(console.page.get_by_text("No address is banned")).to_be_visible()

    async def expire(tx):
        session = await tx.sessions.get(desk.gateway.events("session_created")[0]["session"])
        token = (await desk.gateway.parts.sessions.inside_cms(tx, session)).newest[BEARER]
        claims = jwt.decode(token, options={"verify_signature": False}) | {"exp": 1}
        await desk.gateway.parts.sessions.renew(tx, session, [Credential(BEARER, jwt.encode(claims, "k" * 32))])

    await desk.gateway.parts.database.write(expire)
    lab.clock.advance(MINUTE)
    await console.open("sessions")
    await expect(console.row("This session")).to_be_visible()

    token = strapi.owner_token()
    role = next(each["id"] for each in strapi.call("/admin/roles", token=token) if each["code"] == "strapi-editor")
    direct = desk.gateway.client().past_the_gateway().copy(token=token)
    assert (await direct.send("PUT", f"/admin/users/{desk.account.id}", json={"roles": [role]})).status == 200
    lab.clock.advance(MINUTE)
    await console.page.locator("nav a[href='#audit']").click()
    await expect(console.page.get_by_role("alert")).to_contain_text("no longer have it")
