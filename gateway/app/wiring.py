"""Wires what speaks HTTP around the rules. It is all built anew when the settings or an override change."""

from gateway.app.core import Core
from gateway.app.login_forms import wire_login_forms
from gateway.app.rules import Rules
from gateway.app.site import Site
from gateway.cms.profile import LoginForms
from gateway.cms.router import Router
from gateway.config.settings import Door, Settings
from gateway.guards.flood import Flood
from gateway.guards.lookup_allowance import LookupAllowance
from gateway.guards.rate_limits import RateLimit
from gateway.pipeline.account_watch import AccountWatch
from gateway.pipeline.api_tokens import ApiTokens
from gateway.pipeline.basic_passwords import BasicPasswords
from gateway.pipeline.current_password import CurrentPassword
from gateway.pipeline.flow import Pipeline
from gateway.pipeline.follow_ups import FollowUps
from gateway.pipeline.forward import Forwarder
from gateway.pipeline.gate import Gate
from gateway.pipeline.impersonation import Impersonation
from gateway.pipeline.issuance import Issuance
from gateway.pipeline.machines import Machines
from gateway.pipeline.observer import Observer
from gateway.pipeline.origins import Origins
from gateway.pipeline.passage import Passage
from gateway.pipeline.password_check import PasswordCheck
from gateway.pipeline.password_cookies import PasswordCookies
from gateway.pipeline.password_watch import PasswordWatch
from gateway.pipeline.public_site import PublicSite
from gateway.pipeline.reception import Reception
from gateway.pipeline.recorder import Recorder
from gateway.pipeline.refusals import Refusals
from gateway.pipeline.renewal import Renewals
from gateway.pipeline.screening import Screening
from gateway.pipeline.security_headers import SecurityHeaders
from gateway.pipeline.self_calls import SelfCalls
from gateway.pipeline.sign_in import SignIn
from gateway.proxy.address import Addresses
from gateway.store.keys import Purpose
from gateway.web.api.server import Api
from gateway.web.console import Console
from gateway.web.doorman import Doorman
from gateway.web.monitoring import Monitoring
from gateway.web.routes import OwnRoutes
from gateway.web.second_factor import SecondFactor
from gateway.web.session_api import SessionApi


class Gateway(Rules):
    def __init__(self, settings: Settings, site: Site, core: Core) -> None:
        super().__init__(settings, site, core)
        self.settings, self.database, self.feed = settings, core.database, core.feed
        profile, database, clock, log, limits = site.profile, core.database, core.clock, self.log, settings.rate_limits
        carrier, cms, events, operators = self.carrier, self.cms, self.events, self.operators
        accounts, devices, sessions, failban = self.accounts, self.devices, self.sessions, self.failban
        attempts, logouts, passwords, age = self.attempts, self.logouts, self.passwords, self.password_age

        learned, self_calls = core.learned_cookies, None
        if profile.credentials.calls_itself:
            self_calls = SelfCalls(core.keys[Purpose.SEALING], clock, site.country_of)
        router, forwarder, origins = Router(profile, settings), Forwarder(core.upstream, self_calls), Origins(settings)
        issuance = Issuance(profile, carrier, cms, clock)
        tokens = ApiTokens(profile.login_forms or LoginForms(), settings.machine_access.networks, issuance)
        self.screening = screening = Screening(carrier, failban, devices, Flood(clock), database, core.feed)
        gate = Gate(
            profile.encoding,
            carrier,
            sessions,
            screening,
            database,
            core.feed,
            origins,
            core.rates,
            limits,
            age,
            core.ended_cookies,
        )
        reception = Reception(
            profile,
            cms,
            accounts,
            devices,
            attempts,
            self.admission,
            logouts,
            self.challenge_desk,
            passwords,
            self.verifier,
            learned,
            database,
            log,
        )
        password_check = PasswordCheck(passwords, age, accounts, cms, database)
        sign_in = SignIn(
            profile,
            router,
            carrier,
            forwarder,
            gate,
            issuance,
            tokens,
            reception,
            password_check,
            screening,
            devices,
            attempts,
            sessions,
        )
        verifier, follow_ups = self.verifier, FollowUps(database)
        renewals = Renewals(profile, carrier, sessions, verifier, logouts, learned, database)
        observer = Observer(
            profile=profile,
            forwarder=forwarder,
            current_password=CurrentPassword(attempts, devices),
            renewals=renewals,
            account_watch=AccountWatch(
                profile.top_role, cms, self.updates, verifier, database, follow_ups, LookupAllowance(clock)
            ),
            password_watch=PasswordWatch(
                profile.password_ends_sessions, password_check, self.changes, verifier, database, follow_ups
            ),
            clock=clock,
        )
        recorder = Recorder(router, cms, accounts, sessions, database, events)
        passage = Passage(
            profile, router, carrier, forwarder, observer, cms, core.hints, recorder, sessions, logouts, database, clock
        )
        login_forms = wire_login_forms(settings, self, gate, passage, reception, tokens)
        public_limit = RateLimit("public_auth", limits.public_auth) if limits.public_auth else None
        basic_passwords = None
        if profile.login_forms and profile.login_forms.basic:
            basic_passwords = BasicPasswords(settings.machine_access.networks, accounts, database, clock)
        password_cookies = None
        if profile.password_cookies and Door.LOGIN in settings.failban.public_doors:
            password_cookies = PasswordCookies(profile.password_cookies, failban, database)

        doorman = Doorman(screening, gate, carrier, core.keys[Purpose.CSRF])
        self.monitoring = Monitoring(core.metrics, database, core.feed, sessions.expiry, self.watcher)
        own_routes = [
            *SessionApi(settings.sessions, doorman, accounts, sessions, operators, age, clock).routes(),
            *site.assets.routes(),
            *self.monitoring.routes(),
            *Console(
                settings, profile.browser, profile.resources, doorman, operators, sessions, site.assets, site.pages
            ).routes(),
            *SecondFactor(
                settings,
                profile.browser,
                screening,
                origins,
                self.factors,
                self.challenge_desk,
                reception,
                site.assets,
                site.pages,
            ).routes(),
            *Api(self.operations, doorman, operators, sessions).routes(),
        ]
        self.pipeline = Pipeline(
            settings,
            Addresses(settings, log),
            site.country_of,
            router,
            recorder,
            origins,
            screening,
            gate,
            PublicSite(
                settings.failban.public_doors, public_limit, carrier, gate, login_forms, failban, attempts, database
            ),
            password_cookies,
            Machines(settings.machine_access.networks, carrier, gate, passage),
            basic_passwords,
            sign_in,
            Impersonation(
                profile=profile,
                forwarder=forwarder,
                issuance=issuance,
                renewals=renewals,
                accounts=accounts,
                events=events,
            ),
            login_forms,
            self_calls,
            learned.scopes if profile.network else None,
            profile.hidden_login(settings.upstream),
            clock,
            passage,
            forwarder,
            OwnRoutes(screening, own_routes).answer,
            Refusals(profile, settings, carrier, devices, site.pages, events),
            SecurityHeaders(settings.security_headers, carrier),
            core.streams,
            core.metrics.traffic,
            log,
        )
        core.streams.follow(gate, settings)
        core.metrics.enforcing.set(settings.enforcing)
