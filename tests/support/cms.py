"""How a person uses each CMS over HTTP."""

from dataclasses import dataclass

PASSWORD = "Right-pass-1234"
CSRF = "c" * 32


@dataclass
class Account:
    name: str
    password: str = PASSWORD
    id: int | None = None


class Ways:
    # What a credential gets from the CMS itself once it is logged out.
    after_logout = "cms"


class StrapiWays(Ways):
    upstream = (("profile", "strapi"),)
    success, failure = 200, 400
    admin_target = "/admin/users/me"
    work_target = "/content-manager/init"
    login_page = "/admin/auth/login"
    public_target = "/_health"
    polling = ("GET", "/upload/ai-metadata-jobs/latest")
    top_role = "strapi-super-admin"

    async def log_in(self, client, name, password):
        return await self.enter(client, "/admin/login", {"email": name, "password": password})

    async def enter(self, client, door, fields):
        result = await client.send("POST", door, json=fields)
        if result.status == 200:
            client.token = result.json["data"]["token"]
        return result

    async def renew(self, client):
        result = await client.copy(cookies=client.cookies, token=None).send("POST", "/admin/access-token")
        if result.status == 200:
            client.token = result.json["data"]["token"]
        return result

    async def log_out(self, client):
        return await client.send("POST", "/admin/logout")

    async def change_password(self, client, account, new):
        result = await client.send(
            "PUT", "/admin/users/me", json={"currentPassword": account.password, "password": new}
        )
        assert result.status == 200, result.text
        account.password = new

    async def set_password(self, admin, account, new):
        result = await admin.send("PUT", f"/admin/users/{account.id}", json={"password": new})
        assert result.status == 200, result.text
        account.password = new


class DjangoWays(Ways):
    upstream = (("profile", "django"), ("admin_path", "/django-admin"))
    success, failure = 302, 200
    admin = "/django-admin"
    admin_target = "/django-admin/"
    work_target = "/django-admin/"
    login_page = "/django-admin/login/"
    public_target = "/"
    polling = None
    top_role = "administrator"

    async def post(self, client, target, fields=None):
        token = client.cookies.setdefault("csrftoken", CSRF)
        return await client.send("POST", target, data={"csrfmiddlewaretoken": token} | (fields or {}))

    async def submit(self, client, target, fields):
        result = await self.post(client, target, fields)
        assert result.status == 302, result.text

    async def log_in(self, client, name, password):
        return await self.post(client, self.login_page, {"username": name, "password": password})

    async def log_out(self, client):
        return await self.post(client, f"{self.admin}/logout/")

    async def change_password(self, client, account, new):
        fields = {"old_password": account.password, "new_password1": new, "new_password2": new}
        await self.submit(client, "/django-admin/password_change/", fields)
        account.password = new

    async def set_password(self, admin, account, new):
        fields = {"password1": new, "password2": new, "usable_password": "true"}
        await self.submit(admin, f"/django-admin/auth/user/{account.id}/password/", fields)
        account.password = new


class WagtailWays(DjangoWays):
    upstream = (("profile", "wagtail"),)
    admin = "/admin"
    admin_target = "/admin/account/"
    work_target = "/admin/"
    login_page = "/admin/login/"
    polling = ("GET", "/admin/editing-sessions/ping/wagtailcore/page/3/1/")

    async def save_account(self, client, account, more=None):
        fields = {
            "name_email-first_name": "Test",
            "name_email-last_name": "Account",
            "name_email-email": f"{account.name}@example.test",
            "theme-theme": "system",
            "theme-contrast": "system",
            "theme-density": "default",
        }
        await self.submit(client, "/admin/account/", fields | (more or {}))

    async def change_password(self, client, account, new):
        fields = {"old_password": account.password, "new_password1": new, "new_password2": new}
        await self.save_account(client, account, {f"password-{name}": value for name, value in fields.items()})
        account.password = new
