"""Django's CSRF token after a new login in another tab, where a script cannot read the cookie."""

import asyncio

import pytest
from playwright.async_api import expect

from tests.support.wagtail import Django, Wagtail, run_project

pytestmark = [pytest.mark.system, pytest.mark.extended]

PASSWORD_PAGE = "**/password_change/"
FORM = "document.querySelector('#group_form')"
BODY = f"new URLSearchParams({{name: {FORM}.elements.name.value}})"
STALE = f"{FORM}.elements.csrfmiddlewaretoken.value"
SENDERS = {
    "button": f"{FORM}.elements._save.click()",
    "submit()": f"{FORM}.submit()",
    "fetch": f"void fetch('', {{method: 'POST', body: new FormData({FORM})}})",
    "fetch header": f"void fetch('', {{method: 'POST', body: {BODY}, headers: {{'X-CSRFToken': {STALE}}}}})",
    "xhr header": f"""{{
        const request = new XMLHttpRequest();
        request.open("POST", "");
        request.setRequestHeader("X-CSRFToken", {STALE});
        request.send({BODY});
    }}""",
    "xhr text": f"""{{
        const request = new XMLHttpRequest();
        request.open("POST", "");
        request.setRequestHeader("Content-Type", "application/x-www-form-urlencoded");
        request.send(`${{{BODY}}}&csrfmiddlewaretoken=${{{STALE}}}`);
    }}""",
}


@pytest.fixture(scope="module")
def unreadable(tmp_path_factory):
    with run_project(tmp_path_factory.mktemp("csrf") / "site", settings="CSRF_COOKIE_HTTPONLY = True\n") as running:
        yield running


async def outlive_a_login(desk, pattern, handler):
    await desk.start("admin")
    editor = await desk.signed_in()
    await (await editor.open_form()).press_sequentially(f"Outlived {desk.account.id}")
    await editor.page.route(pattern, handler)
    await desk.gateway.client().signed_in(desk.account)
    await editor.page.evaluate("document.dispatchEvent(new Event('visibilitychange'))")
    await expect(editor.dialog).to_be_visible()
    await (await editor.new_tab()).sign_in(desk.account)
    await expect(editor.dialog).to_have_count(0)
    await editor.page.bring_to_front()
    return editor


@pytest.mark.parametrize("sender", SENDERS)
async def test_what_is_sent_waits_for_the_new_token_and_then_passes(desks, unreadable, sender):
    reachable, posts = asyncio.Event(), []
    editor = await outlive_a_login(
        desks("django", Django(unreadable)),
        PASSWORD_PAGE,
        lambda route: route.continue_() if reachable.is_set() else route.abort(),
    )
    editor.page.on("request", lambda request: "/group/add/" in request.url and posts.append(request))
    await editor.page.evaluate(SENDERS[sender])
    await asyncio.sleep(0.5)
    assert not posts

    async with editor.page.expect_response("**/group/add/") as saved:
        reachable.set()
    assert (await saved.value).status == 302
    assert not editor.script_errors


async def test_wagtail_publishes_by_a_button_that_was_clicked_during_the_wait(desks, unreadable):
    reachable = asyncio.Event()
    editor = await outlive_a_login(
        desks("wagtail", Wagtail(unreadable)),
        "**/admin/account/",
        lambda route: route.continue_() if reachable.is_set() else route.abort(),
    )
    await editor.page.locator("input[name=title]").blur()
    await editor.page.locator("footer .actions [data-w-dropdown-target=toggle]").first.click()
    await editor.page.locator("button[name=action-publish]").click()
    await asyncio.sleep(0.5)
    reachable.set()
    await expect(editor.page.locator(".messages")).to_contain_text("published")


async def test_the_cookie_serves_if_the_password_page_has_no_token(desks, django):
    desk = desks("django", django)
    editor = await outlive_a_login(desk, PASSWORD_PAGE, lambda route: route.fulfill(status=404))
    await editor.save(f"Outlived {desk.account.id}")
