"""From the warning to a new password, with no loop and no dead end."""

import re

import pytest
from playwright.async_api import expect

from tests.support.lab import DAY

pytestmark = pytest.mark.system
NEW = "Another-pass-100"


async def on_strapi(page, account, password):
    for name, value in (("currentPassword", account.password), ("password", password), ("confirmPassword", password)):
        await page.locator(f"input[name={name}]").fill(value)
    await page.get_by_role("button", name="Save").click()


async def on_wordpress(page, _account, password):
    await page.get_by_role("button", name="Set New Password").click()
    await page.locator("#pass1").fill(password)
    await page.locator("#pass1").press("End")
    await page.get_by_role("button", name="Update Profile").click()


@pytest.mark.parametrize(
    ("name", "own_page", "change"), [("strapi", "/admin/me", on_strapi), ("wordpress", "/profile.php", on_wordpress)]
)
async def test_an_expired_password_leads_to_the_cms_s_own_page_and_out_again(
    desks, named_cms, lab, name, own_page, change
):
    desk = desks(name, named_cms)
    await desk.start(passwords={"max_age": "30d", "history": 5})
    await desk.gateway.client().signed_in(desk.account)
    lab.clock.advance(27 * DAY)
    editor = await desk.signed_in()
    page, banner = editor.page, editor.page.locator("admin-gateway .banner")
    await expect(banner).to_contain_text("expires in 3 days")
    await editor.photograph("warning")
    await banner.get_by_role("button", name="Dismiss").click()
    await expect(banner).to_have_count(0)

    lab.clock.advance(4 * DAY)
    await page.reload()
    await editor.expect_signed_out("signed out")
    await editor.submit_login(desk.account.name, desk.account.password)
    await expect(page).to_have_url(re.compile(own_page))
    await expect(banner).to_contain_text("has expired")
    await change(page, desk.account, desk.account.password)
    await expect(page.get_by_text("among this account’s last 5")).to_be_visible()
    await editor.photograph("refused")
    if name == "wordpress":
        await page.get_by_role("link", name="Back to the form").click()
        await expect(banner).to_be_visible()
        await editor.photograph("expired")
    await change(page, desk.account, NEW)
    await expect(banner).to_have_count(0)

    desk.account.password = NEW
    if name == "strapi":
        await editor.expect_signed_out("signed out")
        await editor.sign_in(desk.account)
    await (await editor.open_form()).press_sequentially("Free again")
    await editor.save("Free again")
    assert not editor.script_errors


async def test_a_change_forced_from_the_console_keeps_the_editor_s_unsaved_form(desks, django):
    desk = desks("django", django)
    await desk.start("admin")
    editor, operator = await desk.signed_in(), await desk.browser()
    await (await editor.open_form()).press_sequentially("Typed before the order")
    await operator.sign_in(await django.new_account("admin"))
    await operator.page.goto("/_gateway/console#accounts")
    await operator.page.get_by_role("button", name=desk.account.name).click()
    for _ in range(2):
        await operator.page.get_by_role("button", name="Force a new password").last.click()
    await expect(operator.page.locator("tr", has_text=desk.account.name)).to_contain_text("Must change")
    await operator.photograph("ages")

    await editor.page.locator(editor.save_button).click()
    async with editor.page.context.expect_page() as opened:
        await editor.page.get_by_role("link", name="Change it in another tab").click()
    tab = await opened.value
    for name, value in (("old_password", desk.account.password), ("new_password1", NEW), ("new_password2", NEW)):
        await tab.locator(f"input[name={name}]").fill(value)
    await tab.locator("input[type=submit]").click()
    await expect(editor.page.locator("admin-gateway .banner")).to_have_count(0)
    await editor.save("Typed before the order")
