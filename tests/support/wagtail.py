"""A stock Wagtail project, which mounts the stock Django admin too."""

import re
import shutil
import sys
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path

from gateway.demo import site
from tests.support.cms import PASSWORD, Account, DjangoWays, WagtailWays
from tests.support.programs import cached, reserved_port

_SETTINGS = """
from pathlib import Path
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]  # only for speed
EMAIL_BACKEND = "django.core.mail.backends.filebased.EmailBackend"
EMAIL_FILE_PATH = Path("mail").absolute()
LOGGING = {"version": 1, "disable_existing_loggers": False, "handlers": {"log": {"class": "logging.StreamHandler"}}}
LOGGING["loggers"] = {"django.request": {"handlers": ["log"], "level": "ERROR"}}
"""
_FIRST_IDS = {"editor": 1000, "admin": 2000, "member": 3000}
_SEED = f"""
from django.contrib.auth.models import Group, User
editors = Group.objects.get(name="Editors")
for role, first in {_FIRST_IDS!r}.items():
    for id in range(first, first + 400):
        user = User.objects.create_user(
            f"{{role}}{{id}}", f"{{role}}{{id}}@example.test", {PASSWORD!r},
            id=id, is_staff=role != "member", is_superuser=role == "admin",
        )
        if role == "editor":
            user.groups.add(editors)
"""


class Project:
    def __init__(self, url, folder):
        self.url, self.folder = url, folder
        self._unused = {role: iter(range(first, first + 400)) for role, first in _FIRST_IDS.items()}

    def new_account(self, role):
        number = next(self._unused[role])
        return Account(f"{role}{number}", id=number)

    def shell(self, code):
        return site.run_script(self.folder, f"from django.contrib.auth.models import User; {code}")

    def reset_link(self, account):
        mails = [path.read_text().replace("=\n", "") for path in sorted((self.folder / "mail").iterdir())]
        mail = [text for text in mails if f"To: {account.name}@" in text][-1]
        return re.search(r"/admin/password_reset/confirm/\S+", mail)[0]


class _OnProject:
    def __init__(self, project):
        self.project, self.url = project, project.url

    def change(self, account, code):
        self.project.shell(f"u = User.objects.get(id={account.id}); {code}; u.save()")

    def grant(self, account, right):
        permission = f"django.contrib.auth.models.Permission.objects.get(codename={right!r})"
        self.change(account, f"import django.contrib.auth.models; u.user_permissions.add({permission})")

    def exists(self, name):
        return "True" in self.project.shell(f"print(User.objects.filter(username={name!r}).exists())")

    async def new_account(self, role="editor"):
        return self.project.new_account(role)


class Wagtail(_OnProject, WagtailWays):
    pass


class Django(_OnProject, DjangoWays):
    pass


@contextmanager
def run_project(folder, settings="", urls=None):
    def build(target):
        site.create(target, _SETTINGS)
        site.run_script(target, _SEED)

    ingredients = (
        version("wagtail"),
        version("django"),
        sys.version,
        _SETTINGS,
        _SEED,
        Path(site.__file__).read_text(),
    )
    shutil.copytree(cached("wagtail", ingredients, build), folder)
    with (folder / "demo/settings/local.py").open("a") as local:
        local.write(settings)
    if urls:
        (folder / "demo/urls.py").write_text(urls((folder / "demo/urls.py").read_text()))
    port = reserved_port()
    with site.serving(folder, port):
        yield Project(f"http://127.0.0.1:{port}", folder)
