"""How a person uses each CMS in a browser."""

import io
import os
import re
from pathlib import Path

from PIL import Image
from playwright.async_api import expect


def _picture(name):
    data = io.BytesIO()
    Image.effect_noise((600, 600), 64).save(data, "PNG")
    return {"name": f"{name}.png", "mimeType": "image/png", "buffer": data.getvalue()}


class Desk:
    """A gateway in front of a CMS, an account, and as many separate browsers as a test wants."""

    def __init__(self, chromium, lab, cms, editor_class):
        self._chromium, self.lab, self.cms, self._editor_class = chromium, lab, cms, editor_class

    async def start(self, role="editor", **settings):
        self.gateway, self.account = (
            await self.lab.start(self.cms, watch=True, **settings),
            await self.cms.new_account(role),
        )

    async def usage(self):
        """What counted toward the rate limits; `pytest -rP` shows it."""
        await self.gateway.running.core.rates.share()
        return {
            name.split()[0]: count for name, count in await self.gateway.sql("SELECT counter, count FROM gateway_usage")
        }

    async def browser(self, gateway=None, **options):
        context = await self._chromium.new_context(
            base_url=(gateway or self.gateway).url, **{"locale": "en-GB"} | options
        )
        context.set_default_timeout(40_000)
        return self._editor_class(await context.new_page(), self.cms)

    async def signed_in(self, **options):
        editor = await self.browser(**options)
        await editor.sign_in(self.account)
        return editor


class Editor:
    password_field = "password"

    def __init__(self, page, cms):
        self.page, self.cms = page, cms
        self.dialog = page.locator("admin-gateway dialog")
        self.notice = page.locator("admin-gateway [role=alert]")
        self.script_errors = []
        page.on("pageerror", lambda error: "/_gateway/" in (error.stack or "") and self.script_errors.append(error))

    async def new_tab(self):
        return type(self)(await self.page.context.new_page(), self.cms)

    async def submit_login(self, name, password):
        await self.page.locator(f"input[name={self.name_field}]").fill(name)
        await self.page.locator(f"input[name={self.password_field}]").fill(password)
        async with self.page.expect_response(lambda reply: reply.request.method == "POST" and "login" in reply.url):
            await self.page.locator("form [type=submit]").click()

    async def sign_in(self, account):
        if self.cms.login_page not in self.page.url:
            await self.page.goto(self.cms.login_page)
        await self.submit_login(account.name, account.password)
        await expect(self.page.locator(self.signed_in_mark).first).to_be_visible()

    async def expect_signed_out(self, message):
        await expect(self.page).to_have_url(re.compile(re.escape(self.cms.login_page)))
        await expect(self.page.locator(f"input[name={self.password_field}]")).to_be_visible()
        await expect(self.notice).to_contain_text(message)
        assert not self.script_errors

    async def photograph(self, name, **options):
        if folder := os.environ.get("SCREENSHOTS"):
            await self.page.screenshot(path=Path(folder) / f"{type(self).__name__}-{name}.png", **options)


class StrapiEditor(Editor):
    name_field = "email"
    signed_in_mark = "nav a[href$='/content-manager']"

    async def open_form(self):
        await self.page.goto("/admin/content-manager/collection-types/api::article.article/create")
        field = self.page.locator("input[name=title]")
        await field.click()
        return field

    async def save(self, title):
        await self.page.get_by_role("button", name="Save", exact=True).click()
        await expect(self.page.get_by_text("Saved document").first).to_be_visible()
        await self.page.reload()
        await expect(self.page.locator("input[name=title]")).to_have_value(title)

    async def upload(self, name):
        await self.page.locator("nav a[href$='/plugins/upload']").first.click()
        async with self.page.expect_response(lambda r: r.request.method == "POST" and "/upload" in r.url) as upload:
            await self.page.locator("input[type=file]").first.set_input_files(_picture(name))
        assert (await upload.value).ok
        await self.page.reload()
        await expect(self.page.get_by_text(f"{name}.png").first).to_be_visible()

    async def sign_out(self):
        await self.page.locator("nav").get_by_role("button", name="Test").click()
        await self.page.get_by_role("menuitem", name="Log out").click()


class WagtailEditor(Editor):
    name_field = "username"
    signed_in_mark = ".sidebar-footer__account"
    save_button = "button.action-save"

    async def open_form(self):
        await self.page.goto("/admin/pages/add/home/homepage/3/")
        field = self.page.locator("input[name=title]")
        await field.click()
        return field

    async def save(self, title):
        await self.page.locator("input[name=title]").blur()
        await expect(self.page.locator("input[name=slug]")).not_to_have_value("")
        await self.page.locator(self.save_button).first.click()
        await expect(self.page.locator(".messages")).to_contain_text(title)

    async def upload(self, name):
        await self.page.goto("/admin/images/multiple/add/")
        await self.page.locator("input[type=file]").set_input_files(_picture(name))
        await expect(self.page.locator(".upload-success")).to_be_visible()
        await self.page.goto("/admin/images/")
        await expect(self.page.get_by_text(name).first).to_be_visible()

    async def sign_out(self):
        await self.page.locator(self.signed_in_mark).click()
        await self.page.get_by_role("button", name="Log out").click()


class DjangoEditor(Editor):
    name_field = "username"
    signed_in_mark = "#logout-form"
    save_button = "input[name=_save]"

    async def open_form(self):
        await self.page.goto("/django-admin/auth/group/add/")
        field = self.page.locator("input[name=name]")
        await field.click()
        return field

    async def save(self, title):
        await self.page.locator(self.save_button).click()
        await expect(self.page.locator(".messagelist")).to_contain_text(title)


class LegacyStrapiEditor(StrapiEditor):
    async def open_form(self):
        await self.page.goto("/admin/content-manager/collection-types/api::article.article/create")
        field = self.page.locator("input[name=title]")
        await field.focus()
        return field

    async def save(self, title):
        async with self.page.expect_response(lambda r: r.request.method == "POST" and "api::article" in r.url) as saved:
            await self.page.get_by_role("button", name="Save", exact=True).click()
        assert (await (await saved.value).json())["title"] == title


class WordPressEditor(Editor):
    name_field, password_field = "log", "pwd"
    signed_in_mark = "#dashboard-widgets-wrap, .edit-post-layout"

    @property
    def canvas(self):
        """The post's title and blocks are in a frame."""
        return self.page.frame_locator("iframe[name=editor-canvas]")

    async def submit_login(self, name, password):
        # The page moves the focus, and empties the password, a moment after it loads.
        await expect(self.page.locator("#loginform input:focus")).to_be_visible()
        await super().submit_login(name, password)

    async def open_form(self):
        await self.page.goto("/wp-admin/post-new.php")
        await self.page.get_by_role("dialog", name="Welcome").get_by_role("button", name="Close").click()
        field = self.canvas.get_by_role("textbox", name="Add title")
        await field.click()
        return field

    async def save(self, title):
        await self.page.get_by_role("button", name="Save draft").click()
        await expect(self.page.locator(".editor-post-saved-state.is-saved")).to_be_visible()
        await self.page.reload()
        await expect(self.canvas.get_by_role("textbox", name="Add title")).to_have_text(title)

    async def upload(self, name):
        await self.canvas.get_by_role("button", name="Add default block").click()
        await self.page.keyboard.type("/image")
        await self.page.get_by_role("option", name="Image", exact=True).click()
        async with self.page.expect_response(lambda r: r.request.method == "POST" and "media" in r.url) as upload:
            await self.canvas.locator(".wp-block-image input[type=file]").set_input_files(_picture(name))
        reply = await upload.value
        assert reply.status == 201, await reply.text()
        await expect(self.canvas.locator(f".wp-block-image img[src*={name}]")).to_be_visible()
