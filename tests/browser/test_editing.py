"""An editor at work does not notice the gateway; a guesser does."""

import pytest
from playwright.async_api import expect

pytestmark = pytest.mark.system


async def test_an_editor_signs_in_edits_uploads_and_signs_out(desk):
    # A whole piece of work, at a robot's speed, fits into a fifth of a minute's default allowance.
    await desk.start(rate_limits={"reads": "240/10m", "writes": "48/10m"})
    editor = await desk.signed_in()
    await (await editor.open_form()).press_sequentially("Written through the gateway")
    await editor.save("Written through the gateway")
    await editor.upload("through-the-gateway")
    assert not desk.gateway.events("request_refused")
    print(await desk.usage())

    await editor.sign_out()
    await expect(editor.page.locator("input[name=password]")).to_be_visible()
    assert len(desk.gateway.events("logout")) == 1
    await editor.sign_in(desk.account)
    await expect(editor.notice).to_have_count(0)
    assert not editor.script_errors


async def test_a_guesser_is_locked_then_banned_while_the_owner_signs_in(desk):
    await desk.start(failban={"max_violations": 6}, trusted_proxies=[])
    owner, guesser = await desk.signed_in(), await desk.browser()
    await guesser.page.goto(desk.cms.login_page)
    for _ in range(5):
        await guesser.submit_login(desk.account.name, "Wrong-pass-1")
    await expect(guesser.page.get_by_text("This account is locked")).to_contain_text("15 minutes")
    await guesser.photograph("locked")

    await guesser.page.goto(desk.cms.login_page)
    for _ in range(2):
        await guesser.submit_login("someone@example.test", "Wrong-pass-1")
    await expect(guesser.page.get_by_text("Your network address is blocked")).to_be_visible()
    await guesser.photograph("banned")
    await guesser.page.goto(desk.cms.login_page)
    await expect(guesser.page.get_by_role("heading", name="Address blocked")).to_be_visible()

    await owner.sign_out()
    await expect(owner.page.locator("input[name=password]")).to_be_visible()
    await owner.sign_in(desk.account)


async def test_under_reject_the_second_browser_reads_why(desk):
    await desk.start(sessions={"on_second_login": "reject"})
    await desk.signed_in()
    second = await desk.browser()
    await second.page.goto(desk.cms.login_page)
    await second.submit_login(desk.account.name, desk.account.password)
    await expect(second.page.get_by_text("already signed in elsewhere")).to_be_visible()
    await second.photograph("rejected")
