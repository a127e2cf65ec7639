"""How a person uses WordPress over HTTP, and an operator on its command line."""

import html
import itertools
import json
import re
from contextlib import contextmanager
from pathlib import Path

from tests.support.cms import PASSWORD, Account, Ways
from tests.support.wordpress_server import CURRENT, Site

_ROLES = {"editor": "editor", "admin": "administrator", "member": "subscriber"}
HASH = "ab" * 16


class WordPress(Ways):
    upstream = (("profile", "wordpress"),)
    success, failure = 302, 200
    admin_target = "/wp-admin/profile.php"
    work_target = "/wp-admin/edit.php"
    login_page = "/wp-login.php"
    public_target = "/?who"
    polling = ("GET", "/wp-admin/admin-ajax.php?action=heartbeat")
    top_role = "administrator"

    def __init__(self, site):
        self.url, self.version, self.code = site.url, site.version, site.code
        self.manage, self._mail_file = site.manage, site.mail_file
        self._numbers, self._plugin_numbers = itertools.count(1), itertools.count(1)

    @contextmanager
    def plugin(self, php):
        """Runs `php` as a must-use plugin, on the site and on the command line, until the block ends."""
        # A new name each time, or opcache would run the last plugin's code.
        path = self.code / f"wp-content/mu-plugins/test-{next(self._plugin_numbers)}.php"
        path.write_text(f"<?php\n{php}\n")
        try:
            yield
        finally:
            path.unlink()

    def stand_in_for(self, name):
        """A small plugin that does on the wire what a well-known one does."""
        return self.plugin((Path(__file__).with_name("wordpress_plugins") / f"{name}.php").read_text())

    async def new_account(self, role="editor", name=None):
        name = name or f"{role}{next(self._numbers)}"
        return Account(name, id=int(self.manage("add", name, _ROLES[role], PASSWORD)))

    async def log_in(self, client, name, password):
        return await client.send("POST", self.login_page, data={"log": name, "pwd": password})

    async def log_out(self, client):
        asked = await client.get("/wp-login.php?action=logout")
        return await client.get(
            f"/wp-login.php?action=logout&_wpnonce={re.search(r'_wpnonce=([0-9a-f]+)', asked.text)[1]}"
        )

    async def nonce(self, client, page, name="_wpnonce"):
        return re.search(f'name="{name}" value="(\\w+)"', (await client.get(page)).text)[1]

    async def edit_user(self, client, account, fields, page="/wp-admin/user-edit.php"):
        form = {"action": "update", "user_id": account.id, "email": f"{account.name}@example.test", "nickname": "n"}
        form["_wpnonce"] = await self.nonce(client, page if "profile" in page else f"{page}?user_id={account.id}")
        result = await client.send("POST", page, data=form | fields)
        assert result.status == 302, result.text

    async def change_password(self, client, account, new):
        await self.edit_user(client, account, {"pass1": new, "pass2": new}, "/wp-admin/profile.php")
        account.password = new

    async def set_password(self, admin, account, new):
        await self.edit_user(admin, account, {"pass1": new, "pass2": new})
        account.password = new

    async def set_password_by_rest(self, admin, account, new):
        result = await self.rest(admin, "POST", f"/wp-json/wp/v2/users/{account.id}", json={"password": new})
        assert result.status == 200, result.text

    async def contributor(self, gateway):
        account = await self.new_account()
        self.set_role(account, "contributor")
        return await gateway.client().signed_in(account), account

    def set_role(self, account, role):
        self.manage("eval", f"(new WP_User({account.id}))->set_role('{role}')")

    def has_password(self, account, password):
        check = f"wp_check_password('{password}', get_userdata({account.id})->user_pass)"
        return self.manage("eval", f"echo {check} ? 'yes' : 'no'").strip() == "yes"

    async def rest(self, client, method, target, **options):
        nonce = (await client.get("/wp-admin/admin-ajax.php?action=rest-nonce")).text
        return await client.send(method, target, {"X-WP-Nonce": nonce}, **options)

    def reset_link(self, account):
        mails = [json.loads(line) for line in self._mail_file.read_text().splitlines()]
        text = [mail["message"] for mail in mails if mail["to"] == f"{account.name}@example.test"][-1]
        return html.unescape(re.search(r"/wp-login\.php\?\S*action=rp\S*", text)[0])


@contextmanager
def run_wordpress(folder, mariadb, sub_path="", release=CURRENT, network=None):
    """`network` is "sub-directory" or "sub-domain"."""
    with Site(folder, mariadb, release, sub_path, network).serving() as site:
        yield WordPress(site)
