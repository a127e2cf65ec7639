"""A role that the CMS does not have is an error or a warning wherever it can be set."""

import asyncio
import json

import pytest
from click.testing import CliRunner

from gateway.cli import main
from gateway.cms.loader import load_settings
from gateway.cms.role_names import role_warnings
from gateway.config.document import Document, SettingsError
from gateway.config.loader import gather
from gateway.store.overrides import Override

REQUIRED, EXEMPT = "second_factor.required", "sessions.exempt.roles"
SEEN = ["proofreader-mjk3x9ab", "shop_manager@shop", "forum_user (member)", "Legacy Role", "(marker)"]


def load(profile, folder, **settings):
    upstream = {"url": "http://127.0.0.1:1337", "profile": profile} | settings.pop("upstream", {})
    return load_settings(Document("test", folder, {"upstream": upstream} | settings))


def logged(gateway):
    return [(line["event"], line["key"]) for line in gateway.events() if line["event"].startswith("role_")]


@pytest.mark.parametrize(
    ("profile", "verdicts"),
    [
        (
            "strapi",
            dict.fromkeys(["Super Admin", "strapi-superadmin", "admin", "Administrator"], "strapi-super-admin")
            | dict.fromkeys(["Editor", "editor", "strapi-edtior", "strapi-editors"], "strapi-editor")
            | dict.fromkeys(["Proofreader", "proofreader"], "proofreader-mjk3x9ab")
            | dict.fromkeys(["Night Desk", "Reviewer", ""], "malformed")
            | dict.fromkeys(["night-desk-mjk3x9ac", "auditor", "editor2"], "unseen")
            | dict.fromkeys(["strapi-author", "proofreader-mjk3x9ab"]),
        ),
        (
            "wordpress",
            dict.fromkeys(["Administrator", "admin", "adminstrator"], "administrator")
            | {"Super Admin": "super-admin", "Shop Manager": "shop_manager", "Editor@shop": "editor@shop"}
            | dict.fromkeys(["seo_editor", "(other)", "night_desk@shop"], "unseen")
            | dict.fromkeys(["administrator@blog", "shop_manager", "forum_user", "forum_user (member)", "customer"])
            | dict.fromkeys(["super-admin", "Legacy Role", "(marker)"]),
        ),
    ],
)
def test_a_name_is_known_or_mistaken_or_malformed_or_unseen(profile, verdicts, tmp_path):
    warnings = role_warnings(*load(profile, tmp_path, sessions={"exempt": {"roles": list(verdicts)}}), SEEN)
    assert dict.fromkeys(verdicts) | {each.role: each.meant or each.doubt for each in warnings} == verdicts


def test_where_roles_are_probed_an_unknown_member_role_is_an_error(tmp_path):
    with pytest.raises(SettingsError, match=r"upstream\.member_roles: the roles that this profile can tell"):
        load("wagtail", tmp_path, upstream={"member_roles": ["Readers"]})


async def test_a_display_name_is_refused_with_its_code_by_the_command_and_the_api(lab, stand_in):
    gateway = await lab.start(stand_in)
    result = await gateway.command("settings", "set", REQUIRED, "{roles: [Super Admin]}")
    assert (result.exit_code, "write strapi-super-admin" in result.stderr) == (2, True)
    operator = await gateway.operator()
    refusal = await operator.api("PATCH", "settings", set={EXEMPT: ["Editor"], "lockout.enabled": False})
    assert refusal.json["details"]["problems"] == {EXEMPT: '"Editor" is not a role\'s code; write strapi-editor'}
    assert not any(each["overridden"] for each in (await operator.api("GET", "settings")).json["settings"])


@pytest.mark.every_engine
async def test_a_role_that_nobody_has_is_saved_with_a_warning_until_its_holder_signs_in(lab, stand_in):
    gateway = await lab.start(stand_in)
    operator = await gateway.operator()
    result = await gateway.command("settings", "set", EXEMPT, "night-desk")
    assert (result.exit_code, result.stderr.startswith(f'Warning: {EXEMPT}: "night-desk"')) == (0, True)
    reply = await operator.api("PATCH", "settings", set={"lockout.max_attempts": 4})
    assert [(each["key"], each["doubt"]) for each in reply.json["warnings"]] == [(EXEMPT, "unseen")]
    assert '"night-desk"' in (await gateway.command("check")).output

    account = await stand_in.new_account()
    stand_in.roles[account.id] = "night-desk"
    await gateway.client().signed_in(account)
    assert (await operator.api("GET", "settings")).json["warnings"] == []
    assert "night-desk" not in (await gateway.command("check")).output
    assert (logged(gateway), logged(await lab.start(stand_in))) == ([("role_unknown", EXEMPT)], [])


async def test_a_slip_in_the_file_starts_is_told_everywhere_and_leaves_the_factor_on(lab, stand_in):
    gateway = await lab.start(
        stand_in,
        second_factor={"required": {"roles": ["Super Admin"]}},
        sessions={"exempt": {"roles": ["Editor"]}},
        operators={"view": {"roles": ["Editor"]}, "manage": {"roles": ["Editor"]}},
        upstream={"member_roles": ["Author"]},
    )
    keys = [REQUIRED, EXEMPT, "operators.view.roles", "operators.manage.roles", "upstream.member_roles"]
    assert logged(gateway) == [("role_mistaken", key) for key in keys]
    await gateway.running.reload(*load_settings(gather(gateway.path, {})))
    assert logged(gateway) == [("role_mistaken", key) for key in keys] * 2
    findings = json.loads((await gateway.command("check", "--json")).output)
    assert [each["subject"] for each in findings if each["level"] == "warn" and "code; write" in each["text"]] == keys
    result = await gateway.command("settings", "set", "lockout.max_attempts", "4")
    assert (result.exit_code, result.stderr.count("Warning: ")) == (0, len(keys))

    assert (await gateway.client().log_in(await stand_in.new_account("admin"))).reason == "second_factor_required"
    editor = await gateway.client().signed_in(await stand_in.new_account())
    assert (await editor.api("GET", "settings")).status == 403


async def test_a_display_name_that_an_older_release_saved_turns_the_factor_on(lab, stand_in):
    first = await lab.start(stand_in)
    saved = Override({"roles": ["Super Admin"]}, lab.clock.now(), "cli")
    await first.parts.database.write(lambda tx: tx.overrides.put(REQUIRED, saved))
    gateway = await lab.start(stand_in)
    assert logged(gateway) == [("role_mistaken", REQUIRED)]
    assert (await gateway.client().log_in(await stand_in.new_account("admin"))).reason == "second_factor_required"
    assert (await gateway.command("settings", "reset", REQUIRED)).stderr == ""


async def test_a_role_from_the_environment_is_warned_of(lab, stand_in):
    path = lab.settings_file(stand_in, sessions={"exempt": {"roles": "${EXEMPT}"}})
    assert [each.meant for each in role_warnings(*load_settings(gather(path, {"EXEMPT": "Editor"})))] == [
        "strapi-editor"
    ]


async def test_a_command_with_no_settings_file_goes_by_the_database_s_cms(lab, stand_in, monkeypatch):
    await lab.start(stand_in, upstream={"profile": "wordpress"}, database="sqlite:///admin-gateway.db", secret=None)
    monkeypatch.chdir(lab.folder)

    def set_role(role):
        return CliRunner().invoke(main, ["settings", "set", EXEMPT, role])

    right, wrong = [await asyncio.to_thread(set_role, role) for role in ("editor", "Editor")]
    assert (right.exit_code, right.stderr, wrong.stderr.endswith("write editor\n")) == (0, "", True)


@pytest.mark.system
async def test_a_custom_role_s_display_name_leads_to_the_code_that_strapi_gave_it(lab, any_strapi):
    gateway, account, name = await lab.start(any_strapi), await any_strapi.new_account(), "Night Desk"
    operator = await gateway.operator()
    role = (await operator.send("POST", "/admin/roles", json={"name": name, "description": "-"})).json["data"]
    await operator.send("PUT", f"/admin/users/{account.id}", json={"roles": [role["id"]]})
    await gateway.client().signed_in(account)
    assert f"write {role['code']}" in (await gateway.command("settings", "set", EXEMPT, name)).stderr
