"""Counts guesses on forms that nobody declared. A lock bars an editor's sign-in, and not the form."""

from contextlib import suppress
from dataclasses import dataclass, field

from gateway.cms.guess import Guess
from gateway.cms.names import likeness, spelling
from gateway.cms.profile import Profile
from gateway.cms.route import Route
from gateway.cms.session import Identity
from gateway.guards.accounts import Accounts
from gateway.guards.attempts import Attempt, Attempts, Reservation
from gateway.guards.devices import Devices
from gateway.pipeline.gate import Gate
from gateway.pipeline.origins import NOT_ALLOWED
from gateway.pipeline.visit import DEVICE_COOKIE, Visit
from gateway.refusal import Reason, Refusal
from gateway.store.accounts import Account
from gateway.store.database import Database
from gateway.store.transaction import Transaction


@dataclass(frozen=True)
class Tally:
    """A guess, and the one name that it is counted under."""

    guess: Guess
    name: str = field(repr=False)
    at_editor: bool = False
    # It came with an editor's live session.
    by_editor: bool = False
    # A member's failure, or a form that an editor saves, has only the far higher limit of tries that stay unjudged.
    counts_fully: bool = False
    reservation: Reservation | None = None
    # Why no editor may sign in with it.
    barred: Refusal | None = None

    @property
    def may_be_probing(self) -> bool:
        """Whether it may be an uncounted guess at an editor's password, and not merely a visitor's form."""
        if self.barred is None or self.by_editor:
            return bool(self.barred and self.at_editor)
        return self.at_editor or self.guess.is_muddled or self.barred.reason is Reason.ACCOUNT_LOCKED

    @property
    def is_at_nobody_sure(self) -> bool:
        """The gateway could not look up all the names in it."""
        return self.guess.is_muddled or (self.barred is not None and self.barred.reason is Reason.DATABASE_UNAVAILABLE)


@dataclass
class Guesses:
    profile: Profile
    accounts: Accounts
    attempts: Attempts
    devices: Devices
    gate: Gate
    database: Database

    async def reserve(self, visit: Visit, route: Route, guess: Guess) -> Tally:
        name, editors, members = next(iter(guess.names), ""), dict[str, Account](), list[str]()
        session = await self.gate.session_if_any(visit)
        own = session.account.id if session and not session.member else None
        try:
            if not self.database.up:
                raise Refusal(Reason.DATABASE_UNAVAILABLE)
            editors, members = await self.database.query_for_stranger(lambda tx: self._known(tx, guess))
            name = next(iter([*editors, *(each for each in guess.names if each not in members)]), name)
            if guess.is_muddled or len(editors) > 1 or self.accounts.would_be_rewritten(name):
                raise Refusal(Reason.BAD_REQUEST, "the form does not say plainly who is signing in")
            if editors:
                # Else any page could use up its viewer's tries.
                self.gate.origins.refuse_foreign(visit)
            if visit.only_reads and (visit.is_embedded or visit.is_foreign_link):
                raise Refusal(Reason.FORBIDDEN, "a link or an image cannot sign in")
            # An editor's own name and password are a confirmation, or a setting such as a mailbox's.
            editor = editors.get(name)
            is_a_login = own is None or bool(editor and editor.id != own and not route.password)
            proof = self.devices.read(visit.cookie(DEVICE_COOKIE))
            # An address is no name of its account's, unless the CMS itself signs in by address.
            counted = editor.name if editor and "@" in name and not self.profile.names.by_email else name
            attempt = Attempt(visit.caller, proof, counted, spares_address=not (editors and is_a_login))
            reservation = await self.attempts.reserve(attempt)
        except Refusal as refusal:
            return Tally(guess, name, bool(editors), bool(own), barred=refusal.with_traceback(None))
        foreign = Refusal(Reason.FORBIDDEN, NOT_ALLOWED) if self.gate.origins.is_foreign(visit) else None
        return Tally(guess, name, bool(editors), bool(own), is_a_login and name not in members, reservation, foreign)

    async def count(self, tally: Tally, *, failed: bool) -> None:
        """The failure that locks the account is answered as any other."""
        if tally.reservation:
            with suppress(Refusal):
                await self.attempts.count(tally.reservation, failed=failed and tally.counts_fully)

    async def release(self, tally: Tally) -> None:
        if tally.reservation:
            await self.attempts.release_soon(tally.reservation)

    def was_counted_for(self, tally: Tally, identity: Identity) -> bool:
        """Else the caller may have added a name to draw the count off the one that the CMS reads."""
        if likeness(tally.name) in {likeness(each) for each in (identity.name, identity.email) if each}:
            return True
        addresses = [name for name in tally.guess.names if "@" in name]
        return len(tally.guess.names) == 1 or (not identity.email and addresses == [tally.name])

    def may_aim_at_another(self, tally: Tally) -> bool:
        """At an account that is locked, or that it is not counted for. Only a right password would show that."""
        is_unknown_address = "@" in tally.name and not (tally.at_editor or self.profile.names.by_email)
        return not tally.by_editor and (len(tally.guess.names) > 1 or is_unknown_address)

    def is_own_name(self, tally: Tally, identity: Identity) -> bool:
        folds = self.profile.names.fold
        return spelling(tally.name, folds) in {
            spelling(each, folds) for each in (identity.name, identity.email) if each
        }

    async def _known(self, tx: Transaction, guess: Guess) -> tuple[dict[str, Account], list[str]]:
        """The first name of each editor, with its account, and the names that are surely members'."""
        editors: dict[str, tuple[str, Account]] = {}
        members = []
        for name in guess.names:
            if account := await self.accounts.editor_by(tx, name):
                editors.setdefault(account.id, (name, account))
            elif (await self.accounts.subject(tx, name)).account:
                members.append(name)
        return dict(editors.values()), members
