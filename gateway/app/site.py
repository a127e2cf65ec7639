"""What follows from the settings file and the files that it names. An override reads none of them again."""

import asyncio
from functools import partial

from gateway.app.core import Core
from gateway.cms.calls import CmsCalls
from gateway.cms.credentials import Carrier
from gateway.cms.fit import check_fit
from gateway.cms.profile import Profile
from gateway.config.settings import Settings
from gateway.config.values import IPAddress
from gateway.config.watched import Watched
from gateway.events.post import Post
from gateway.proxy.countries import Countries
from gateway.store.keys import Purpose
from gateway.web.assets import Assets
from gateway.web.pages import Pages, load_translations


class Site:
    def __init__(self, settings: Settings, profile: Profile, core: Core) -> None:
        """Raises SettingsError."""
        self.settings, self.profile = settings, profile
        geo, translations = settings.failban.geo.database, load_translations()
        self.countries = Watched("failban.geo.database", [geo], partial(Countries, geo), core.log) if geo else None
        self.post = Post(settings, core.keys[Purpose.NAMES], core.clock)
        self.pages = Pages(translations)
        header = settings.sessions.reload_header
        self.assets = Assets(
            profile.browser,
            settings.base_path,
            header,
            translations,
            passive=not settings.enforcing,
            hides_login=bool(profile.hidden_login(settings.upstream)),
        )
        cms = CmsCalls(profile, Carrier(profile, settings.base_path), core.upstream, core.clock, settings.public_url)
        self._check_fit = partial(check_fit, settings, profile, cms, core.log)
        self._tasks: list[asyncio.Task[None]] = []

    def start(self) -> None:
        jobs = [self._check_fit(), *([self.countries.follow()] if self.countries else [])]
        self._tasks = [asyncio.create_task(job) for job in jobs]

    def stop(self) -> None:
        for task in self._tasks:
            task.cancel()

    def country_of(self, address: IPAddress) -> str | None:
        return self.countries.value.of(address) if self.countries else None
