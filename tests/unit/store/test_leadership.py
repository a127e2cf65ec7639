import asyncio

import pytest

pytestmark = pytest.mark.every_engine


async def test_one_replica_holds_the_lease_until_it_lapses_or_is_released(lab, stand_in):
    candidates = [(await lab.start(stand_in)).parts.watcher._leadership for _ in range(3)]
    await asyncio.gather(*(candidate.seek() for candidate in candidates))
    (first,) = [candidate for candidate in candidates if candidate.held]
    second, third = [candidate for candidate in candidates if candidate is not first]

    for _ in range(3):
        lab.clock.advance(10)
        await second.seek()
        await first.seek()
    assert (first.held, second.held) == (True, False)

    lab.clock.advance(15)
    await second.seek()
    await first.seek()
    await first.release()
    await third.seek()
    assert (first.held, second.held, third.held) == (False, True, False)

    await second.release()
    await third.seek()
    assert (second.held, third.held) == (False, True)
