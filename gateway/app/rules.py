"""Wires what works on the database: events, the rules, the operations and the watcher."""

from functools import partial

from gateway.app.core import Core
from gateway.app.factors import wire_factors
from gateway.app.site import Site
from gateway.cms.calls import CmsCalls
from gateway.cms.credentials import Carrier
from gateway.cms.inquiry import SessionInquiry
from gateway.config.settings import Settings
from gateway.events.audit import Audit
from gateway.events.bus import Events
from gateway.events.chain import Chain
from gateway.events.entries import Entries
from gateway.events.log import event_logger
from gateway.events.notifications import Notifications
from gateway.events.outbox import Outbox
from gateway.guards.account_changes import AccountChanges
from gateway.guards.account_updates import AccountUpdates
from gateway.guards.accounts import Accounts
from gateway.guards.admission import Admission
from gateway.guards.attempts import Attempts
from gateway.guards.devices import Devices
from gateway.guards.factors.challenges import Challenges
from gateway.guards.factors.options import FactorPolicy
from gateway.guards.failban import Failban
from gateway.guards.listings import Listings
from gateway.guards.lockout import Lockout
from gateway.guards.logouts import Logouts, Vault
from gateway.guards.operators import Operators
from gateway.guards.password_age import PasswordAge
from gateway.guards.passwords import Passwords
from gateway.guards.rate_limits import RateLimit
from gateway.guards.sessions import Sessions
from gateway.guards.single_session import SingleSession
from gateway.guards.unconfirmed import UnconfirmedAccounts
from gateway.guards.verification import Verifier
from gateway.operations.accounts import AccountOperations
from gateway.operations.audit import AuditOperations
from gateway.operations.bans import BanOperations
from gateway.operations.catalogue import Operations
from gateway.operations.challenges import ChallengeDesk
from gateway.operations.identities import IdentityOperations
from gateway.operations.own_account import OwnAccountOperations
from gateway.operations.own_factors import OwnFactorOperations
from gateway.operations.passwords import PasswordOperations
from gateway.operations.policy import PolicyOperations
from gateway.operations.sessions import SessionOperations
from gateway.operations.statistics import StatisticsOperations
from gateway.store.keys import Purpose
from gateway.watcher import Watcher


class Rules:
    def __init__(self, settings: Settings, site: Site, core: Core) -> None:
        profile, keys, clock, database = site.profile, core.keys, core.clock, core.database
        self.log = log = core.log if settings.enforcing else core.log.bind(mode="report")
        self.carrier = Carrier(profile, settings.base_path, core.learned_cookies.scopes)
        self.cms = cms = CmsCalls(profile, self.carrier, core.upstream, clock, settings.public_url)
        self.accounts = accounts = Accounts(profile, keys[Purpose.NAMES])

        entries, chain = Entries(settings.audit.max_data_size, enforcing=settings.enforcing), Chain(keys[Purpose.AUDIT])
        audit = Audit(settings.audit, entries, chain, database, log)
        outbox = Outbox(database, keys[Purpose.SEALING], core.metrics, log)
        notifications = Notifications(
            settings, accounts.is_member, entries, outbox, site.post, keys[Purpose.NAMES], log
        )
        keepers = [audit.append, notifications.queue]
        self.events = events = Events(database, core.backlog, keepers, event_logger(log), core.metrics.count)

        login_limit = RateLimit("login", settings.rate_limits.login) if settings.rate_limits.login else None
        failban_under = partial(Failban, bans=core.bans, events=events, clock=clock)
        vault, lockout = Vault(keys[Purpose.SEALING]), Lockout(settings.lockout, events)
        self.devices = devices = Devices(keys[Purpose.DEVICES])
        self.failban = failban = failban_under(settings)
        self.attempts = attempts = Attempts(database, accounts, devices, lockout, failban, login_limit, events)
        self.logouts = logouts = Logouts(database, cms, vault, events, log, enabled=settings.enforcing)
        self.sessions = sessions = Sessions(
            settings=settings.sessions,
            database=database,
            registry=core.registry,
            ended_cookies=core.ended_cookies,
            hints=core.hints,
            logouts=logouts,
            vault=vault,
            events=events,
            clock=clock,
        )
        key, sealing = keys[Purpose.FACTORS], keys[Purpose.SEALING]
        policy = FactorPolicy(settings.second_factor, accounts, has_mail=site.post.mail is not None)
        challenges = Challenges(policy, key, sealing, vault, logouts, events)
        self.password_age = age = PasswordAge(settings.passwords, clock)
        self.passwords = passwords = Passwords(
            settings.passwords, profile.password_fold, core.hashes, keys[Purpose.PASSWORDS], database, events
        )
        self.changes = changes = AccountChanges(accounts, devices, sessions, challenges, passwords, events)
        self.factors = factors = wire_factors(challenges, devices, changes, notifications, core)
        self.challenge_desk = ChallengeDesk(factors, database)
        self.listings = listings = Listings(settings, profile, accounts, sessions, events)
        self.unconfirmed = unconfirmed = UnconfirmedAccounts(profile, accounts, changes, listings, policy, events)
        self.updates = updates = AccountUpdates(profile, accounts, unconfirmed, sessions, challenges, lockout, events)
        self.inquiry = SessionInquiry(profile, self.carrier, cms, clock)
        self.verifier = Verifier(
            interval=settings.sessions.verify_every,
            inquiry=self.inquiry,
            sessions=sessions,
            updates=updates,
            hints=core.hints,
            database=database,
            measure=core.metrics.verified,
        )
        single_session = SingleSession(settings.sessions, accounts, sessions)
        self.admission = Admission(
            accounts,
            unconfirmed,
            updates,
            listings,
            attempts,
            devices,
            lockout,
            changes,
            passwords,
            factors.checkpoint,
            single_session,
            sessions,
            events,
            settings.enforcing,
        )
        self.operators = operators = Operators(settings.operators, profile, accounts, sessions, cms, database, clock)

        on_sessions = SessionOperations(database, accounts, sessions, site.country_of)
        on_audit = AuditOperations(database, chain, events, clock)
        self.operations = Operations(
            on_sessions,
            AccountOperations(database, accounts, lockout, changes, factors.keyring, operators, sessions.expiry, age),
            IdentityOperations(database, accounts, unconfirmed, listings, changes, events),
            PasswordOperations(database, accounts, passwords),
            BanOperations(database, failban, login_limit, site.country_of),
            on_audit,
            StatisticsOperations(database, sessions.expiry),
            PolicyOperations(database, site.settings, profile, accounts, failban_under, events),
            OwnAccountOperations(on_sessions, on_audit),
            OwnFactorOperations(factors, self.challenge_desk, devices, database, events),
        )
        chores = [
            sessions.sweep,
            lockout.lift_expired,
            failban.lift_expired,
            sessions.prune,
            devices.prune,
            lockout.trim,
        ]
        self.watcher = Watcher(
            database,
            core.feed,
            core.leadership,
            [*chores, challenges.sweep, passwords.purge, audit.prune, outbox.prune],
            logouts,
            self.verifier,
            core.rates,
            events,
            audit,
            outbox,
            site.post.targets,
            log,
        )
