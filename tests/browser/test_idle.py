"""These run on real time, with short timeouts: the browser's timers are what is tested."""

import asyncio

import pytest
from playwright.async_api import expect

from tests.support.lab import eventually

pytestmark = pytest.mark.system

SHORT = {"idle_timeout": "14s", "warn_before": "6s"}
# Only a script that reports activity can still be signed in after this long.
PAST_THE_TIMEOUT = 18


def heartbeats(editor):
    sent = []
    editor.page.context.on("request", lambda request: request.url.endswith("/heartbeat") and sent.append(request))
    return sent


async def keep_doing(action):
    for _ in range(PAST_THE_TIMEOUT * 2):
        await action()
        await asyncio.sleep(0.5)


async def test_an_idle_tab_is_warned_can_stay_and_then_leaves_with_no_click(desk):
    await desk.start(sessions=SHORT)
    editor = await desk.signed_in()
    dialog = editor.page.get_by_role("alertdialog", name="Are you still there?")
    await expect(dialog.get_by_role("timer")).to_contain_text("0:0")
    await expect(dialog.get_by_role("button", name="Stay signed in")).to_be_focused()
    await editor.photograph("countdown")
    async with editor.page.expect_response("**/heartbeat") as heartbeat:
        await dialog.get_by_role("button").click()
    assert (await heartbeat.value).status == 204
    await expect(dialog).to_have_count(0)

    await expect(dialog).to_be_visible()
    await editor.expect_signed_out("because you were inactive")
    await editor.photograph("idle")
    await editor.sign_in(desk.account)
    await expect(editor.notice).to_have_count(0)


@pytest.mark.extended
async def test_typing_alone_keeps_every_tab_signed_in(desk):
    await desk.start(sessions=SHORT)
    idle_tab = await desk.signed_in()
    editor = await idle_tab.new_tab()
    await editor.open_form()
    # Only heartbeats get out, so that no autosave can stand in for them.
    await editor.page.route(lambda url: "/_gateway/" not in url, lambda route: route.abort())
    sent, started = heartbeats(editor), asyncio.get_running_loop().time()
    await keep_doing(lambda: editor.page.keyboard.press("x"))

    assert 0 < len(sent) <= 1 + (asyncio.get_running_loop().time() - started) / 2.8
    assert not desk.gateway.events("session_expired")
    for tab in (editor, idle_tab):
        await expect(tab.dialog).to_have_count(0, timeout=1000)
        assert desk.cms.login_page not in tab.page.url


@pytest.mark.parametrize("how", ["mouse", "wheel", "touch", "frame"])
async def test_each_kind_of_activity_sends_a_heartbeat(desks, django, how):
    desk = desks("django", django)
    await desk.start(sessions={"idle_timeout": "20s"})
    page = (await desk.signed_in(has_touch=True)).page
    await page.evaluate(
        "document.body.prepend(Object.assign(document.createElement('iframe'), {srcdoc: '<input autofocus>'}))"
    )
    await page.frame_locator("iframe").locator("input").focus()
    actions = {
        "mouse": lambda: page.mouse.move(900, 600),
        "wheel": lambda: page.mouse.wheel(0, 50),
        "touch": lambda: page.touchscreen.tap(900, 600),
        "frame": lambda: page.keyboard.press("x"),
    }
    async with page.expect_response("**/heartbeat") as heartbeat:
        await actions[how]()
    assert (await heartbeat.value).status == 204


async def test_an_open_editor_s_polling_does_not_keep_it_signed_in(desk):
    await desk.start(sessions=SHORT)
    editor = await desk.signed_in(locale="fr-FR")
    await editor.open_form()
    await expect(editor.dialog).to_contain_text("Êtes-vous toujours là")
    await editor.photograph("countdown-fr")
    await editor.expect_signed_out("pour cause d’inactivité")


async def test_the_end_of_the_lifetime_is_announced_and_cannot_be_put_off(desks, wagtail):
    desk = desks("wagtail", wagtail)
    await desk.start(sessions={"idle_timeout": "14s", "max_lifetime": "14s"})
    editor = await desk.signed_in(color_scheme="dark", viewport={"width": 820, "height": 700})
    await expect(editor.dialog).to_contain_text("cannot be extended")
    await editor.photograph("lifetime")
    await editor.page.keyboard.press("Escape")
    await expect(editor.dialog).to_have_count(0)
    await editor.expect_signed_out("reached its time limit")


async def test_a_tab_that_cannot_reach_the_gateway_is_covered_on_time(desks, django):
    desk = desks("django", django)
    await desk.start(sessions={"idle_timeout": "8s"})
    editor = await desk.signed_in()
    await expect(editor.dialog).to_be_visible()
    await editor.page.context.set_offline(True)
    await expect(editor.dialog).to_contain_text("because you were inactive")
    await expect(editor.page.locator("#content")).to_be_hidden()


async def test_a_page_whose_first_question_goes_unanswered_asks_again(desks, django):
    desk = desks("django", django)
    await desk.start(sessions={"idle_timeout": "8s"})
    editor = await desk.signed_in()
    await editor.page.route("**/api/session", lambda route: route.abort(), times=1)
    await editor.page.reload()
    await editor.expect_signed_out("because you were inactive")


async def test_in_report_mode_typing_is_activity_and_nothing_is_shown_or_ended(desks, django):
    desk = desks("django", django)
    await desk.start("admin", mode="report", sessions={"idle_timeout": "6s"})
    editor = await desk.signed_in()
    async with editor.page.expect_response("**/heartbeat") as heartbeat:
        await (await editor.open_form()).press_sequentially("Saved after the timeout")
    assert (await heartbeat.value).status == 204
    await eventually(lambda: desk.gateway.events("session_expired"))
    await expect(editor.dialog).to_have_count(0, timeout=1000)
    await editor.save("Saved after the timeout")
