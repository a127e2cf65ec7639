"""Says where another mount of the admin may be. Each is a folder with no query: a link itself is never followed."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from gateway.checkup.cms import LANGUAGE
from gateway.checkup.rehearsal.browser import Page, may_act
from gateway.checkup.rehearsal.login_form import PLAIN_PATH
from gateway.checkup.rehearsal.setup import Setup

_USUAL = ("/admin", "/django-admin", "/cms", "/dashboard", "/backend", "/backoffice", "/manage", "/staff", "/panel")
_MOST_OF_A_KIND = 16


@dataclass(frozen=True)
class Candidates:
    roots: list[str]
    # Each may have any mount below it.
    languages: list[str]


def candidates(setup: Setup, pages: Iterable[Page]) -> Candidates:
    pages = [each for page in pages for each in page.way]
    panels = [panel.path.rstrip("/") for panel in setup.profile.browser.panels]
    linked = list(dict.fromkeys(_linked_paths(setup, pages)))
    # As on a network's other sites: /shop/wp-admin/index.php.
    alike = [path[: path.index(f"{panel}/") + len(panel)] for path in linked for panel in panels if f"{panel}/" in path]
    folders = _first(f"/{path.split('/')[1]}" for path in linked if "." not in path.split("/")[1])
    folders = [folder for folder in folders if folder not in panels]
    told = [each for page in pages for code in page.markup.languages for each in (code, code.partition("-")[0])]
    codes = [*(folder[1:] for folder in folders), *told, *setup.profile.rehearsal.languages]
    roots = [
        *panels,
        *_first(alike),
        *setup.profile.rehearsal.mounts,
        *_USUAL,
        *folders,
        *(folder + panels[0] for folder in folders),
    ]
    return Candidates(
        [root for root in dict.fromkeys(roots) if root in panels or not may_act(setup.direct.url(root))],
        _first(f"/{code}" for code in codes if re.fullmatch(LANGUAGE, code)),
    )


def _linked_paths(setup: Setup, pages: list[Page]) -> Iterator[str]:
    for page in pages:
        for url in (page.url, *map(page.resolve, page.markup.links)):
            if (path := setup.direct.path_of(url)) and PLAIN_PATH.fullmatch(path):
                yield path


def _first(paths: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(paths))[:_MOST_OF_A_KIND]
