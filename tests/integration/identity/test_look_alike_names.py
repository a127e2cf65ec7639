"""Every name that WordPress or its database takes for an account's shares that account's count, or is refused."""

import json
import re
from pathlib import Path

import pytest

from gateway import cms
from gateway.cms.loader import load_profile
from gateway.cms.names import is_plain, likeness, transliterations
from tests.support.cms import PASSWORD, Account

pytestmark = pytest.mark.system
NEW = "Changed-pass-77"


@pytest.mark.parametrize(
    ("locale", "typed"), [("en_US", "mueßdjaa"), ("de_DE", "müsdjaa"), ("da_DK", "muesdjå"), ("sr_RS", "muesđaa")]
)
async def test_a_name_that_wordpress_transliterates_shares_the_account_s_count(lab, wordpress, locale, typed):
    gateway, account = await lab.start(wordpress), await wordpress.new_account("admin", name=f"muesdjaa{locale}")
    await gateway.client().signed_in(account)
    with wordpress.plugin(f"add_filter('locale', fn () => '{locale}');"):
        await gateway.client().signed_in(Account(typed + locale))
        await gateway.client().signed_in(account)
        assert await gateway.client().guess(Account(typed + locale), 4) == [None] * 4
        assert await gateway.client().guess(account, 1) == ["account_locked"]


async def test_every_letter_that_wordpress_swaps_is_counted_as_its_result_or_refused(wordpress):
    php = """foreach (array_map('mb_chr', range(0x80, 0x2100)) as $letter)
        if (remove_accents($letter) != $letter) $t[$letter] = remove_accents($letter);
    echo json_encode($t);"""
    table, refuse = (
        json.loads(wordpress.manage("eval", php)),
        load_profile(Path(cms.__file__).with_name("profiles") / "wordpress.yaml").names.refuse,
    )
    missed = [
        letter
        for letter, result in table.items()
        if likeness(result) not in map(likeness, [letter, *transliterations(letter)]) and not refuse.search(letter)
    ]
    assert len(table) > 300 and not missed


async def test_a_contributor_cannot_own_a_spelling_of_an_administrator_s_name(lab, wordpress):
    gateway, victim = await lab.start(wordpress), Account("boss@old.example.test")
    user = f"'user_login' => '{victim.name}', 'user_email' => 'boss@new.example.test', 'role' => 'administrator'"
    wordpress.manage("eval", f"wp_insert_user([{user}, 'user_pass' => '{NEW}'])")
    victim.password = NEW
    await gateway.client().signed_in(victim)
    client, _ = await wordpress.contributor(gateway)
    assert (await wordpress.rest(client, "POST", "/wp-json/wp/v2/users/me", json={"email": victim.name})).status == 200
    alias = Account(victim.name.replace("o", "ó", 1))
    assert await gateway.client().guess(alias, 3) == [None] * 3
    await gateway.client().signed_in(alias)
    assert await gateway.client().guess(alias, 1) == ["account_locked"]


@pytest.mark.parametrize("suffix", ["%á0", "&x\u037e"])
async def test_a_name_that_holds_an_escape_once_its_accents_are_dropped_is_refused(lab, wordpress, suffix):
    gateway, account = await lab.start(wordpress), await wordpress.new_account("admin")
    assert (await gateway.client().log_in(Account(account.name + suffix))).reason == "bad_request"


async def test_a_reset_under_such_a_name_is_recorded_or_refused(lab, wordpress):
    gateway, account = await lab.start(wordpress), await wordpress.new_account("admin")
    await gateway.client().signed_in(account)
    client = gateway.client()
    await client.send("POST", "/wp-login.php?action=lostpassword", data={"user_login": account.name})
    link = wordpress.reset_link(account)
    await client.get(link.replace("login=admin", "login=%25%C3%A10admin"))
    form = {"pass1": NEW, "pass2": NEW, "rp_key": link.partition("key=")[2].partition("&")[0]}
    await client.send("POST", "/wp-login.php?action=resetpass", data=form)
    assert len(gateway.events("password_changed")) == wordpress.has_password(account, NEW)


async def test_every_letter_that_the_database_ignores_or_takes_for_ascii_shares_the_count(wordpress):
    php = """global $wpdb;
    $weight = "HEX(WEIGHT_STRING(CONVERT(CHAR(seq USING utf32) USING utf8mb4) COLLATE {$wpdb->collate}))";
    $rows = $wpdb->get_results("SELECT seq, $weight FROM seq_32_to_131071 WHERE seq < 55296 OR seq > 57343", ARRAY_N);
    echo json_encode([$wpdb->collate, $rows]);"""
    collation, rows = json.loads(wordpress.manage("eval", php))
    weights = {chr(int(point)): weight or "" for point, weight in rows}
    ascii_for = {weight: letter for letter, weight in weights.items() if letter.isascii() and weight}
    refuse = load_profile(Path(cms.__file__).with_name("profiles") / "wordpress.yaml").names.refuse
    missed = []
    for letter, weight in weights.items():
        parts = [ascii_for.get(weight[at : at + 4]) for at in range(0, len(weight), 4)]
        if None in parts or not is_plain(letter) or refuse.search(letter):
            continue
        if likeness("".join(parts)) not in map(likeness, [letter, *transliterations(letter)]):
            missed.append(f"{ord(letter):04X}={''.join(parts)}/{likeness(letter)}")
    assert len(weights) > 100_000 and not missed, f"{collation}: {' '.join(missed)}"


async def test_a_name_in_combining_letters_shares_the_count(lab, wordpress):
    gateway, account = await lab.start(wordpress), await wordpress.new_account("admin")
    await gateway.client().signed_in(account)
    above = dict(zip("admin", "\u0363\u0369\u036b\u0365\u1de0", strict=True))
    names = [
        "".join(above[each] if mask >> at & 1 else each for at, each in enumerate("admin")) + account.name[5:]
        for mask in range(1, 10)
    ]
    judged = 0
    for name in names[:-1]:
        client = gateway.client()
        judged += sum(["is incorrect" in (await wordpress.log_in(client, name, "Wrong-1")).text for _ in range(3)])
    await wordpress.log_in(client := gateway.client(), names[-1], PASSWORD)
    assert judged <= 5, (judged, "judged; locks:", len(gateway.events("account_locked")), await client.work())


async def test_a_member_s_name_does_not_draw_off_the_guesses_at_a_transliterated_one(lab, wordpress):
    gateway = await lab.start(wordpress)
    victim, member = await wordpress.new_account("admin", "mueller"), await wordpress.new_account("member", "muller")
    for account in (victim, member):
        await gateway.client().signed_in(account)
    with wordpress.plugin("add_filter('locale', fn () => 'de_DE');"):
        results = [await wordpress.log_in(gateway.client(), name, "Wrong-1") for name in ["müller", "mueller"] * 4]
        judged = sum("is incorrect" in result.text for result in results)
        await wordpress.log_in(client := gateway.client(), "müller", PASSWORD)
    assert judged <= 5, (judged, "judged", await client.work())


@pytest.mark.parametrize("role", ["member", "editor"])
async def test_a_sign_in_under_another_s_name_is_a_counted_guess_at_their_password(lab, wordpress, role):
    """WordPress tries the password on the user of that name first, and then on the user with that address."""
    gateway, victim = await lab.start(wordpress), Account(f"chief-{role}@old.example.test", NEW)
    user = f"'user_login' => '{victim.name}', 'user_email' => 'chief-{role}@new.example.test'"
    wordpress.manage("eval", f"wp_insert_user([{user}, 'role' => 'administrator', 'user_pass' => '{NEW}'])")
    await gateway.client().signed_in(victim)
    client = await gateway.client().signed_in(await wordpress.new_account(role))
    await wordpress.rest(client, "POST", "/wp-json/wp/v2/users/me", json={"email": victim.name})
    for guess in [*(f"Wrong-pass-{number}" for number in range(12)), NEW]:
        await wordpress.rest(client, "POST", "/wp-json/wp/v2/users/me", json={"password": guess})
        await wordpress.log_in(client, victim.name, guess)
    assert (await client.get("/?who")).text != victim.name, (len(gateway.events("login_failed")), "failures")


async def test_a_contributor_s_address_does_not_draw_off_the_guesses_at_a_transliterated_name(lab, wordpress):
    gateway, victim = await lab.start(wordpress), await wordpress.new_account("admin", "sam")
    await gateway.client().signed_in(victim)
    client, account = await wordpress.contributor(gateway)
    await wordpress.rest(client, "POST", "/wp-json/wp/v2/users/me", json={"email": "ssam@example.test"})
    await client.signed_in(account)
    results = [await wordpress.log_in(gateway.client(), name, "Wrong-1") for name in ["ßam@example.test", "sam"] * 4]
    judged = sum("is incorrect" in result.text for result in results)
    await wordpress.log_in(client := gateway.client(), "ßam@example.test", PASSWORD)
    assert judged <= 5, (judged, "judged", (await client.get("/?who")).text)


async def test_a_name_with_both_sharp_letters_shares_the_count(lab, wordpress):
    gateway, victim = await lab.start(wordpress), await wordpress.new_account("admin", "susanross")
    await gateway.client().signed_in(victim)
    names = ["susanross", "ßusanroẞ", "ßußanroẞ"]
    results = [await wordpress.log_in(gateway.client(), name, "Wrong-1") for name in names * 4]
    judged = sum("is incorrect" in result.text for result in results)
    await wordpress.log_in(client := gateway.client(), names[-1], PASSWORD)
    assert judged <= 5, (judged, "judged", (await client.get("/?who")).text)


def add_user(wordpress, name, email, role, password=PASSWORD):
    user = f"'user_login' => '{name}', 'user_email' => '{email}', 'role' => '{role}', 'user_pass' => '{password}'"
    return Account(name, password, int(wordpress.manage("eval", f"echo wp_insert_user([{user}])")))


async def test_a_sign_in_under_a_member_s_name_is_a_counted_guess_at_their_password(lab, wordpress):
    gateway = await lab.start(wordpress)
    victim = add_user(wordpress, "ann@old.example.test", "ann@new.example.test", "subscriber", NEW)
    await gateway.client().signed_in(victim)
    client = await gateway.client().signed_in(await wordpress.new_account("member"))
    await wordpress.rest(client, "POST", "/wp-json/wp/v2/users/me", json={"email": victim.name})
    for guess in [*(f"Wrong-pass-{number}" for number in range(12)), NEW]:
        await wordpress.rest(client, "POST", "/wp-json/wp/v2/users/me", json={"password": guess})
        await wordpress.log_in(client, victim.name, guess)
    assert (await client.get("/?who")).text != victim.name, (len(gateway.events("login_failed")), "failures")


async def test_a_member_s_name_does_not_draw_off_the_guesses_at_an_address(lab, wordpress):
    gateway, victim = await lab.start(wordpress), await wordpress.new_account("admin", "carol")
    add_user(wordpress, "carol@example.test", "other@example.test", "subscriber", NEW)
    await gateway.client().signed_in(Account("carol\uff20example.test", NEW))
    await gateway.client().signed_in(victim)
    results = [
        await wordpress.log_in(gateway.client(), name, "Wrong-1") for name in ["cárol@example.test", "carol"] * 4
    ]
    judged = sum("is incorrect" in result.text for result in results)
    await wordpress.log_in(client := gateway.client(), "cárol@example.test", PASSWORD)
    assert judged <= 5, (judged, "judged", (await client.get("/?who")).text)


async def test_a_contributor_s_sign_in_under_a_member_s_name_is_a_counted_guess(lab, wordpress):
    gateway = await lab.start(wordpress)
    victim = add_user(wordpress, "bea@old.example.test", "bea@new.example.test", "subscriber", NEW)
    await gateway.client().signed_in(victim)
    client, account = await wordpress.contributor(gateway)
    await wordpress.rest(client, "POST", "/wp-json/wp/v2/users/me", json={"email": victim.name})
    await client.signed_in(account)
    for guess in [*(f"Wrong-pass-{number}" for number in range(12)), NEW]:
        await wordpress.rest(client, "POST", "/wp-json/wp/v2/users/me", json={"password": guess})
        await wordpress.log_in(client, victim.name, guess)
    assert (await client.get("/?who")).text != victim.name, (len(gateway.events("login_failed")), "failures")


async def test_another_member_s_name_does_not_turn_right_sign_ins_into_failures(lab, wordpress):
    gateway = await lab.start(wordpress)
    victim = add_user(wordpress, "dora", "dora@example.test", "subscriber")
    client = await gateway.client().signed_in(victim)
    other = add_user(wordpress, "dora @example.test", "else@example.test", "subscriber", NEW)
    await gateway.client().signed_in(other)
    seen = [(await wordpress.log_in(client, "dora@example.test", PASSWORD)).status for _ in range(8)]
    assert set(seen) == {302}, (seen, len(gateway.events("login_failed")), len(gateway.events("address_banned")))


async def test_the_reset_of_a_member_whose_name_is_an_old_address_is_recorded(lab, wordpress):
    gateway = await lab.start(wordpress)
    member = add_user(wordpress, "eve@old.example.test", "eve-new@example.test", "subscriber")
    await gateway.client().signed_in(member)
    client = gateway.client()
    await client.send("POST", "/wp-login.php?action=lostpassword", data={"user_login": member.name})
    await client.get(link := wordpress.reset_link(Account("eve-new")))
    fields = {"pass1": NEW, "pass2": NEW, "rp_key": re.search(r"key=(\w+)", link)[1]}
    await client.send("POST", "/wp-login.php?action=resetpass", data=fields)
    assert wordpress.has_password(member, NEW)
    assert len(gateway.events("password_changed")) == 1


async def test_a_guess_counts_though_the_guesser_drops_the_victim_s_name_as_address_meanwhile(lab, wordpress):
    gateway = await lab.start(wordpress)
    victim = add_user(wordpress, "chief@old.example.test", "chief@new.example.test", "administrator", NEW)
    await gateway.client().signed_in(victim)
    _, account = await wordpress.contributor(gateway)
    wordpress.manage("eval", f"wp_update_user(['ID' => {account.id}, 'user_email' => '{victim.name}'])")
    # What a second request of the guesser's would do, with the right timing.
    drop = f"wp_update_user(['ID' => {account.id}, 'user_email' => '{account.name}@example.test'])"
    with wordpress.plugin(f"add_action('wp_login', fn () => {drop});"):
        assert (await gateway.client().log_in(victim, PASSWORD)).status == 302
    assert [event["account"] for event in gateway.events("login_failed")] == [victim.name]
