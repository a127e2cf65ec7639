"""A past release writes a database, and today's code takes it over."""

import ast
import asyncio

import pytest
from click.testing import CliRunner

from gateway.cli import main
from gateway.store.schema import SCHEMA
from tests.upgrade.releases import RELEASES, ROOT, Unpacked
from tests.upgrade.rows import lost_rows, read_tables
from tests.upgrade.subjects import SUBJECTS, at, settings_for

pytestmark = pytest.mark.system
MIGRATIONS = "gateway/store/migrations"
# The release's own watcher empties the first, and the second is for database servers alone.
MAY_BE_EMPTY = {"gateway_logouts", "gateway_receipts"}


@pytest.fixture(scope="module", params=RELEASES, ids=lambda release: release.commit[:7])
def release(request, tmp_path_factory):
    return Unpacked.of(request.param, tmp_path_factory.mktemp("release"))


def by_name(gateway):
    """A passkey belongs to a host name, and never to an IP address."""
    gateway.url = gateway.url.replace("127.0.0.1", "localhost")
    return gateway


def take_schema_number(tables):
    """Removes all that a migration is meant to change."""
    (state,), (version,) = tables["gateway_state"], tables.pop("gateway_alembic_version")
    del state["oldest_reader"], state["vouched_by"]
    return int(version["version_num"])


@pytest.mark.every_engine
async def test_all_that_a_release_stored_is_kept_and_still_holds(lab, stand_in, release, subtests):
    settings = settings_for(stand_in)
    old = by_name(await release.serve(lab, stand_in, **settings))
    subjects = [subject(old, stand_in) for subject in SUBJECTS]
    for subject in subjects:
        await anext(subject)
    assert await old.shut_down() == 0
    before = await read_tables(lab.database)
    assert {name for name, rows in before.items() if not rows} <= MAY_BE_EMPTY

    # A command migrates too, and unlike a start it writes nothing else.
    command = ["sessions", "list", "--config", str(lab.settings_file(stand_in, **settings))]
    assert (await asyncio.to_thread(CliRunner().invoke, main, command)).exit_code == 0
    after = await read_tables(lab.database)
    assert (take_schema_number(before), take_schema_number(after)) == (release.schema, SCHEMA)
    assert lost_rows(before, after) == []

    # What a start and the watcher do first must undo nothing either.
    new = by_name(await lab.start(stand_in, migrated=False, **settings))
    await new.sweep()
    for subject in subjects:
        with subtests.test(subject.__name__), pytest.raises(StopAsyncIteration):
            await subject.asend(new)


@pytest.mark.every_engine
async def test_a_release_serves_beside_today_s_code_for_as_long_as_the_database_allows_it(lab, stand_in, release):
    old, account = await release.serve(lab, stand_in), await stand_in.new_account()
    first = await old.client().signed_in(account)
    new = await lab.start(stand_in, migrated=False)
    [(oldest_reader,)] = await new.sql("SELECT oldest_reader FROM gateway_state")

    if oldest_reader <= release.schema:
        assert await first.work() == "ok"
        second = await new.client().signed_in(account)
        assert (await first.work(), await at(old, second).work()) == ("session_replaced", "ok")

        # Started again, it writes rows of its own into the migrated tables.
        restarted, newcomer = await release.serve(lab, stand_in), await stand_in.new_account()
        editors = [second, *[await restarted.client().signed_in(each) for each in (account, newcomer)]]
        await new.sweep()
        assert [await at(new, each).work() for each in editors] == ["session_replaced", "ok", "ok"]
        assert await restarted.shut_down() == 0
        assert (await new.command("audit", "verify")).exit_code == 0
        await new.sql(f"UPDATE gateway_state SET oldest_reader = {release.schema + 1}")

    assert await first.work() == "database_unavailable"
    refused = await release.launch(lab, stand_in)
    assert await refused.process.wait() != 0
    assert "a newer release has migrated the database" in refused.log_text


def test_no_released_migration_has_changed(release):
    released = [path.relative_to(release.folder) for path in (release.folder / MIGRATIONS).glob("versions/*.py")]
    assert len(released) == release.schema
    assert [path for path in released if (ROOT / path).read_bytes() != (release.folder / path).read_bytes()] == []


def test_no_step_that_released_migrations_share_has_changed(release):
    def definitions(root):
        statements = ast.parse((root / MIGRATIONS / "steps.py").read_text()).body
        return {ast.unparse(each) for each in statements if isinstance(each, ast.FunctionDef | ast.Assign)}

    released = definitions(release.folder)
    assert released and released <= definitions(ROOT)


async def test_today_s_code_is_never_run_in_a_release_s_place(lab, stand_in, tmp_path):
    process = await Unpacked(folder=tmp_path / "nothing", schema=SCHEMA).launch(lab, stand_in)
    assert await process.process.wait() == 1
    assert "not the release's code" in process.log_text


async def test_an_operator_who_was_made_anew_before_the_upgrade_still_manages(lab, stand_in, release):
    settings = {"operators": {"manage": {"accounts": ["ops@example.test"]}}}
    old, first = await release.serve(lab, stand_in, **settings), await stand_in.new_account(name="ops@example.test")
    await stand_in.log_out(await old.client().signed_in(first))
    del stand_in.accounts[first.id]  # On the command line.
    second = await stand_in.new_account(name=first.name)
    assert (await (await old.client().signed_in(second)).api("GET", "stats")).status == 200
    assert await old.shut_down() == 0

    new = await lab.start(stand_in, migrated=False, **settings)
    assert (await (await new.client().signed_in(second)).api("GET", "stats")).status == 200
