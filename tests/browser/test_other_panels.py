"""WordPress's block editor, and the panel of Strapi 4."""

import asyncio

import pytest
from playwright.async_api import expect

pytestmark = pytest.mark.system


@pytest.fixture(params=["wordpress", pytest.param("strapi_legacy", marks=pytest.mark.extended)])
def panel(request):
    return request.param, request.getfixturevalue(request.param)


async def test_the_block_editor_writes_saves_and_uploads_and_a_guesser_is_locked(desks, wordpress):
    desk = desks("wordpress", wordpress)
    await desk.start(rate_limits={"reads": "240/10m", "writes": "48/10m"})
    editor = await desk.signed_in()
    await (await editor.open_form()).press_sequentially("Written through the gateway")
    await editor.save("Written through the gateway")
    await editor.upload("through-the-gateway")
    await editor.photograph("editing")
    assert not desk.gateway.events("request_refused") and not editor.script_errors
    print(await desk.usage())

    guesser = await desk.browser()
    await guesser.page.goto(wordpress.login_page)
    for _ in range(5):
        await guesser.submit_login(desk.account.name, "Wrong-pass-1")
    await expect(guesser.page.get_by_role("heading", name="Account locked")).to_be_visible()


async def test_typing_in_the_block_editor_s_frame_is_activity(desks, wordpress):
    desk = desks("wordpress", wordpress)
    await desk.start(sessions={"idle_timeout": "25s", "warn_before": "1s"})
    editor = await desk.signed_in()
    await editor.open_form()
    # Longer than a heartbeat can be held back, so that the clicks that opened the form cannot stand in for the key.
    await asyncio.sleep(7)
    async with editor.page.expect_response("**/heartbeat") as heartbeat:
        await editor.page.keyboard.press("x")
    assert (await heartbeat.value).status == 204
    await expect(editor.canvas.get_by_role("textbox", name="Add title")).to_have_text("x")


async def test_displaced_edits_are_covered_and_saved_after_a_new_sign_in(desk):
    await desk.start()
    editor = await desk.signed_in()
    await (await editor.open_form()).press_sequentially("Kept through a displacement")
    await desk.gateway.client().signed_in(desk.account)
    await expect(editor.dialog).to_contain_text("this account signed in elsewhere")

    await (await editor.new_tab()).sign_in(desk.account)
    await expect(editor.dialog).to_have_count(0)
    await editor.page.bring_to_front()
    await editor.save("Kept through a displacement")


async def test_an_idle_editor_is_warned_and_leaves(desk):
    await desk.start(sessions={"idle_timeout": "14s", "warn_before": "6s"})
    editor = await desk.signed_in()
    await editor.open_form()
    await expect(editor.dialog).to_contain_text("Are you still there?")
    await editor.photograph("countdown")
    await editor.expect_signed_out("because you were inactive")
    await editor.photograph("idle")
    await editor.sign_in(desk.account)
