import pytest

from gateway.store.schema import StoreError
from tests.support.lab import MINUTE, SECRET

pytestmark = pytest.mark.every_engine

NEW = "another-secret-entirely"


async def test_a_replica_with_another_secret_refuses_to_start_and_harms_nothing(lab, stand_in):
    await lab.start(stand_in)
    with pytest.raises(StoreError, match="the secret is not the one"):
        await lab.start(stand_in, secret=NEW, previous_secrets=["a-third-one"])
    await lab.start(stand_in)


async def test_the_secret_is_rotated_and_the_old_one_dropped_with_nothing_lost(lab, stand_in):
    old, account = await lab.start(stand_in), await stand_in.new_account()
    owner = await old.client().signed_in(account)
    await old.client().guess(account, 5)

    await lab.start(stand_in, secret=NEW, previous_secrets=["a-third-one", SECRET])
    new = await lab.start(stand_in, secret=NEW)
    with pytest.raises(StoreError):
        await lab.start(stand_in)
    assert (await owner.work(), await owner.copy(url=new.url).work()) == ("ok", "ok")
    assert (await new.client().log_in(account)).reason == "account_locked"
    await owner.device_only().copy(url=new.url).signed_in(account)

    lab.clock.advance(31 * MINUTE)
    await new.sweep()
    assert not stand_in.tokens, "the credentials sealed under the old secret still served for the logout"
