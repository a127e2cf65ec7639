"""Keeps a database to one kind of CMS: user 2 of one is not user 2 of another."""

from gateway.cms.credentials import Carrier
from gateway.cms.profile import Profile
from gateway.store.transaction import Transaction

_WAY_OUT = "Give this CMS a database of its own, or set upstream.profile back"


async def cms_conflict(tx: Transaction, profile: Profile) -> str | None:
    """What to tell the operator, if the accounts in the database are another CMS's."""
    recorded = await tx.state.cms()
    if recorded == profile.cms or not await tx.accounts.exist():
        return None
    if recorded and profile.cms:
        return f"the database holds the accounts of {recorded}, and the profile is for {profile.cms}. {_WAY_OUT}"
    # One of the two does not say. The credentials on record may.
    kinds = await tx.sessions.credential_kinds()
    if any(map(Carrier(profile, "").recognises, kinds)) or not (recorded or kinds):
        return None
    if recorded:
        if_the_same = f"if it is that CMS, add `cms: {recorded}` to the profile"
        return f"the database holds the accounts of {recorded}. {_WAY_OUT}; or, {if_the_same}"
    return f"the database holds the sessions of another kind of CMS than {profile.cms}. {_WAY_OUT}"


async def claim_for_cms(tx: Transaction, profile: Profile) -> str | None:
    """Records the kind, unless there is a conflict. A database with no account yet is anyone's."""
    if await tx.state.cms() == profile.cms:
        return None
    conflict = await cms_conflict(tx, profile)
    # With accounts and no credential to tell by, a start with the wrong profile must not settle it.
    if profile.cms and not conflict and (not await tx.accounts.exist() or await tx.sessions.credential_kinds()):
        await tx.state.set_cms(profile.cms)
    return conflict
