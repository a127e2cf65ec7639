"""A user model of the project's own: an e-mail address for a name, a UUID for a key, and no "user" in its name."""

import pytest

from tests.support.django_setups import Setup, run_setup
from tests.support.django_sites import PANELS, RealDjango, RealWagtail

pytestmark = [pytest.mark.system, pytest.mark.extended]

MODELS = """
import uuid
from django.contrib.auth.models import AbstractBaseUser, BaseUserManager, PermissionsMixin
from django.db import models

class Members(BaseUserManager):
    def get_by_natural_key(self, email):
        return self.get(email__iexact=email)

class Member(AbstractBaseUser, PermissionsMixin):
    id = models.UUIDField(primary_key=True, default=uuid.uuid4, editable=False)
    email = models.EmailField(unique=True)
    first_name = models.CharField(max_length=50, blank=True)
    last_name = models.CharField(max_length=50, blank=True)
    is_active = models.BooleanField(default=True)
    is_staff = models.BooleanField(default=False)
    objects = Members()
    USERNAME_FIELD = "email"

class BankAccount(models.Model):
    id = models.AutoField(primary_key=True)
    number = models.CharField(max_length=50)
"""
ADMIN = """
from django.contrib import admin
from django.contrib.auth.admin import UserAdmin
from .models import BankAccount, Member

admin.site.register(BankAccount)

@admin.register(Member)
class MemberAdmin(UserAdmin):
    ordering = list_display = search_fields = ["email"]
    fieldsets = [(None, {"fields": ["email", "password", "is_active", "is_staff", "is_superuser", "groups"]})]
    add_fieldsets = [(None, {"fields": ["email", "password1", "password2"]})]
"""
OWN_MODEL = Setup(
    'INSTALLED_APPS += ["people"]\nAUTH_USER_MODEL = "people.Member"\n', app={"models.py": MODELS, "admin.py": ADMIN}
)
RELOAD_URLS = """
import importlib, sys
from django.urls import clear_url_caches
importlib.reload(sys.modules["demo.urls"])
clear_url_caches()
"""
MEMBERS = "/django-admin/people/member"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with run_setup(tmp_path_factory.mktemp("site"), OWN_MODEL) as site:
        yield site


@pytest.fixture(params=PANELS)
def cms(request, site):
    return PANELS[request.param](site)


def required_of(role):
    return {"second_factor": {"required": {"roles": [role]}, "enrolment": "operator_code"}}


async def roles_of(client):
    return set((await client.api("GET", "session")).json["account"]["roles"])


@pytest.mark.parametrize("role", ["administrator", "user-manager"])
async def test_a_factor_that_is_required_of_a_role_is_asked_of_its_holders_alone(lab, cms, site, role):
    gateway = await lab.start(cms, **required_of(role))
    manager = site.new_account("staff", ["add_member", "change_member"])
    for account in (site.new_account("admin"), manager):
        assert (await gateway.client().log_in(account)).reason == "second_factor_required"
    assert await (await gateway.client().signed_in(site.new_account("editor"))).work() == "ok"


async def test_whoever_may_add_users_manages_the_console(lab, cms, site):
    gateway = await lab.start(cms)
    accounts = (
        site.new_account("admin"),
        site.new_account("staff", ["add_member", "change_member", "add_bankaccount"]),
        site.new_account("staff", ["view_member", "add_bankaccount"]),
        site.new_account("editor"),
    )
    clients = [await gateway.client().signed_in(account) for account in accounts]
    await gateway.verify(after=61)
    assert [(await client.api("GET", "sessions")).status for client in clients] == [200, 200, 403, 403]
    assert ["administrator" in await roles_of(client) for client in clients] == [True, True, True, False]


@pytest.mark.parametrize(
    "change",
    ["model_admin.search_fields = []", "del admin.site._registry[User]"],
    ids=["cannot-be-searched", "not-in-the-admin"],
)
async def test_where_rights_cannot_be_told_the_factor_applies_and_the_console_is_shut(lab, site, change):
    cms, admin = RealDjango(site), site.new_account("admin")
    site.run(f"admin.kept = model_admin = admin.site._registry[User]; {change}")
    try:
        gateway = await lab.start(cms, **required_of("administrator"))
        assert (await gateway.client().log_in(admin)).reason == "second_factor_required"
        client = await (await lab.start(cms)).client().signed_in(admin)
        assert (await client.work(), await roles_of(client)) == ("ok", {"staff", "(rights not told)"})
        assert "operators.view" in (await client.api("GET", "sessions")).text
    finally:
        site.run("admin.site._registry[User] = admin.kept; admin.kept.search_fields = ['email']")


async def test_guesses_in_any_letter_case_lock_the_one_account(lab, cms, site):
    gateway, account = await lab.start(cms, lockout={"max_attempts": 2}), site.new_account("admin")
    await gateway.client().signed_in(account)
    for name in (account.name.upper(), account.name.title()):
        await cms.log_in(gateway.client(), name, "Wrong-pass-1")
    client = gateway.client()
    await cms.log_in(client, account.name.swapcase(), account.password)
    assert await client.work() != "ok"
    assert (await gateway.client().log_in(account)).reason == "account_locked"


async def test_a_new_user_s_password_is_judged_and_the_creation_audited(lab, cms, site):
    gateway = await lab.start(cms, passwords={"min_length": 20})
    client, name = await gateway.client().signed_in(site.new_account("admin")), f"new@{cms.admin[1:]}.test"

    async def add(password):
        return await cms.post(client, f"{MEMBERS}/add/", {"email": name, "password1": password, "password2": password})

    assert (await add("Short-pass-123")).reason
    assert (await add("A-far-longer-pass-98765")).status == 302
    assert [entry["account"] for entry in await gateway.audit(event="user_created")] == [name]


@pytest.mark.parametrize("change", ["password", "deletion", "address"])
async def test_a_change_in_django_s_admin_reaches_the_account(lab, cms, site, change):
    gateway, account = await lab.start(cms), site.new_account("editor")
    admin, editor = [await gateway.client().signed_in(each) for each in (site.new_account("admin"), account)]
    page, fields = {
        "password": ("password", {"password1": "Next-pass-987", "password2": "Next-pass-987"}),
        "deletion": ("delete", {"post": "yes"}),
        "address": ("change", {"email": f"new-{account.name}", "is_active": "on", "is_staff": "on"}),
    }[change]
    await cms.submit(admin, f"{MEMBERS}/{account.id}/{page}/", fields)
    if change == "address":
        assert f"new-{account.name}" in (await gateway.command("accounts", "list")).output
    else:
        assert await editor.work() == "session_revoked"


async def test_a_deletion_in_wagtail_ends_the_session_at_once(lab, site):
    cms, account = RealWagtail(site), site.new_account("editor")
    gateway = await lab.start(cms)
    admin, editor = [await gateway.client().signed_in(each) for each in (site.new_account("admin"), account)]
    await cms.submit(admin, f"/admin/users/delete/{account.id}/", {})
    assert await editor.work() == "session_revoked"


async def test_with_no_groups_in_the_admin_an_editor_cannot_be_told_from_a_superuser(lab, site):
    site.run("admin.kept = admin.site._registry.pop(Group)\n" + RELOAD_URLS)
    try:
        client = await (await lab.start(RealDjango(site))).client().signed_in(site.new_account("editor"))
        assert await roles_of(client) == {"staff", "(rights not told)"}
    finally:
        site.run("admin.site._registry[Group] = admin.kept\n" + RELOAD_URLS)
