"""Looks for the places where the CMS serves an admin, with GET alone."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

from gateway.checkup.rehearsal.browser import Browser, Page
from gateway.checkup.rehearsal.candidates import candidates
from gateway.checkup.rehearsal.login_form import PLAIN_PATH, LoginForm, form_on
from gateway.checkup.rehearsal.setup import Setup
from gateway.cms.rehearsal import AdminMark
from gateway.refusal import Refusal

_MOST_TRIED = 120


@dataclass(frozen=True)
class Mount:
    # None for a login form that stands alone.
    root: str | None
    form: LoginForm | None
    mark: AdminMark | None

    @property
    def path(self) -> str:
        return self.root or (self.form.path if self.form else "")


@dataclass(frozen=True)
class Search:
    mounts: list[Mount]
    tried: int
    unanswered: list[str]


async def find_mounts(setup: Setup, signed_in: Browser | None, seen: Iterable[Page]) -> Search:
    """Straight at the CMS. `signed_in` shows an admin whose login is somewhere else."""
    pages = list(seen)
    with suppress(Refusal):
        pages.append(await setup.direct.anonymous().open("/"))
    places = candidates(setup, pages)
    mounts: dict[str, Mount] = {}
    tried: list[str] = []
    unanswered: list[str] = []

    async def look(roots: Iterable[str]) -> None:
        for root in roots:
            if root not in tried and len(tried) < _MOST_TRIED:
                tried.append(root)
                try:
                    if mount := await _mount_at(setup, signed_in, root):
                        mounts.setdefault(mount.path, mount)
                except Refusal:
                    unanswered.append(root)

    await look(places.roots)
    bare = [path for path in mounts if not path.startswith(tuple(f"{each}/" for each in places.languages))]
    prefixed = ["/" + path.split("/", 2)[2] for path in mounts if path not in bare]
    await look([language + path.rstrip("/") for language in places.languages for path in (*bare, *prefixed)])
    return Search(list(mounts.values()), len(tried), unanswered)


async def _mount_at(setup: Setup, signed_in: Browser | None, root: str) -> Mount | None:
    outside = await setup.direct.anonymous().open(f"{root}/")
    form, mark = form_on(setup, outside), setup.mark_on(outside)
    # The session is shown only to what turns a visitor away, so that no public page can act on it.
    if signed_in and (outside.status in (401, 403) or (outside.earlier and (form or outside.status != 200))):
        # WordPress's login page would make a second session of a live one.
        login_page = setup.direct.path_of(outside.url) if form else None
        inside = await signed_in.with_credentials_of(signed_in).open(f"{root}/", avoid=login_page)
        if (inner_mark := setup.mark_on(inside)) and not inside.login_forms:
            return Mount(_root_of(setup, inside, root), form if mark else None, inner_mark)
    if form and (mark or _is_like_the_profiles(setup, form)):
        folders = (setup.direct.path_of(page.url) or "" for page in reversed(outside.earlier))
        above = next((path for path in folders if form.path.startswith(path) and path not in (form.path, "/")), "")
        return Mount(above.rstrip("/") if PLAIN_PATH.fullmatch(above) else None, form, mark)
    return None


def _root_of(setup: Setup, page: Page, asked: str) -> str:
    """A redirect may have added a prefix, led to a first page inside, or led to another mount."""
    path = setup.direct.path_of(page.url) or ""
    root = path[: path.index(f"{asked}/") + len(asked)] if f"{asked}/" in path else path.rpartition("/")[0]
    return root if PLAIN_PATH.fullmatch(root) else asked


def _is_like_the_profiles(setup: Setup, form: LoginForm) -> bool:
    """All that there is to go by, where the profile does not say how its admin looks."""
    logins = [route.login for route in setup.profile.routes if route.login and not setup.profile.rehearsal.admins]
    return any(form.name in login.name and form.password == login.password for login in logins)
