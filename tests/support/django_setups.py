"""Wagtail projects with third-party apps, a user model of their own, or Wagtail 8. Each is built once, and copied."""

import json
import os
import shutil
import socket
import sys
from contextlib import contextmanager
from dataclasses import dataclass, field
from importlib.metadata import version

from tests.support.cms import PASSWORD, Account
from tests.support.programs import DIRECT, cached, reserved_port, run, running

_WAGTAIL_8 = """
wagtail==8.1.1 Django==5.2.20 django-ninja==1.8.0 djangorestframework==3.18.3 django-filter==26.2
django-modelcluster==6.5.1 django-taggit==6.1.0 django-tasks==0.12.0 django-treebeard==5.3.1 modelsearch==1.3.2
pydantic==2.14.4
"""
# What they need beyond this is in the project's own environment. wagtail-2fa takes no code with django-otp 1.8.
_ADD_ONS = """
django-axes==9.1.0 django-csp==4.0 django-formtools==2.7 django-grappelli==5.0.1 django-ipware==9.0.1
django-jazzmin==4.4.0 django-otp==1.7.0 django-phonenumber-field==9.1.0 django-sesame==3.2.5
django-two-factor-auth==1.18.1 django-unfold==0.91.0 fido2==2.3.0 python-ipware==5.0.1 qrcode==8.3.1
wagtail-2fa==1.8.0 wagtail-cache==3.0.0 wagtail-headless-preview==0.9.0
"""
_SETTINGS = """
from .base import DATABASES, INSTALLED_APPS, MIDDLEWARE
DATABASES["default"]["OPTIONS"] = {"transaction_mode": "IMMEDIATE", "timeout": 20}
DEBUG = False
WAGTAIL_ENABLE_UPDATE_CHECK = False
WAGTAIL_GRAVATAR_PROVIDER_URL = None
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]  # only for speed
EMAIL_BACKEND = "django.core.mail.backends.dummy.EmailBackend"
AUTHENTICATION_BACKENDS = ["django.contrib.auth.backends.ModelBackend"]
LOGGING = {"version": 1, "disable_existing_loggers": False, "handlers": {"log": {"class": "logging.StreamHandler"}}}
LOGGING["loggers"] = {"django.request": {"handlers": ["log"], "level": "ERROR"}}
"""
# Who the site takes the caller for, and a way to run a test's code in the server, which is quicker than a new process.
_VIEWS = """
from django.contrib.auth import get_user_model
from django.contrib.auth.models import Group, Permission
from django.http import JsonResponse
from django.views.decorators.csrf import csrf_exempt

@csrf_exempt
def run(request):
    names = globals() | {"User": get_user_model()}
    exec(request.body, names)
    return JsonResponse(names.get("result"), safe=False)

urlpatterns[:0] = [
    path("who/", lambda request: JsonResponse(request.user.get_username(), safe=False)),
    path("run/", run),
]
"""
_NEW_ACCOUNT = """
user = User(is_staff=role != "member", is_superuser=role == "admin", email=name + "@example.test")
user.username = name
user.set_password(password)
user.save()
user.groups.set(Group.objects.filter(name="Editors") if role == "editor" else [])
user.user_permissions.set(Permission.objects.filter(codename__in=rights))
result = [user.get_username(), str(user.pk)]
"""
_ENVIRONMENT = {name: value for name, value in os.environ.items() if name != "DJANGO_SETTINGS_MODULE"}


@dataclass(frozen=True)
class Setup:
    settings: str = ""
    urls: str = ""
    # An app of the project's own, named `people`: its files by their names.
    app: dict[str, str] = field(default_factory=dict)
    is_wagtail_8: bool = False


class Site:
    def __init__(self, url, folder):
        self.url, self.folder, self._count = url, folder, 0

    def run(self, code, **values):
        """What the code leaves in `result`."""
        given = "".join(f"{name} = {value!r}\n" for name, value in values.items())
        with DIRECT.open(f"{self.url}/run/", (given + code).encode(), timeout=60) as reply:
            return json.load(reply)

    def new_account(self, role, rights=()):
        self._count += 1
        name, key = self.run(_NEW_ACCOUNT, role=role, rights=rights, name=f"{role}{self._count}", password=PASSWORD)
        return Account(name, id=key)


def _wagtail_8():
    def build(folder):
        run(sys.executable, "-m", "venv", folder)
        run(folder / "bin/python", "-m", "pip", "install", *_WAGTAIL_8.split())

    return cached("wagtail-8", (_WAGTAIL_8, sys.version), build) / "bin/python"


def _add_ons():
    def build(folder):
        run(sys.executable, "-m", "pip", "install", "--no-deps", "--target", folder, *_ADD_ONS.split())

    return cached("django-add-ons", (_ADD_ONS, sys.version), build)


def _listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def run_setup(folder, setup):
    python = _wagtail_8() if setup.is_wagtail_8 else sys.executable
    environment = _ENVIRONMENT | ({} if setup.is_wagtail_8 else {"PYTHONPATH": str(_add_ons())})
    versions = (sys.version, version("wagtail"), version("django"), _WAGTAIL_8, _ADD_ONS, _SETTINGS)

    def manage(target, *arguments):
        run(python, "manage.py", *arguments, cwd=target, env=environment)

    def build_base(target):
        """A user model has to be there before the first migration."""
        (target / "people").mkdir(parents=True)
        run(python, "-m", "wagtail.bin.wagtail", "start", "demo", ".", cwd=target, env=environment)
        for name, text in {"__init__.py": "", **setup.app}.items():
            (target / "people" / name).write_text(text)
        (target / "demo/settings/local.py").write_text(_SETTINGS + setup.settings * bool(setup.app))
        if setup.app:
            manage(target, "makemigrations", "people")
        manage(target, "migrate")

    def build(target):
        shutil.copytree(base, target, ignore=shutil.ignore_patterns(".built"))
        (target / "demo/settings/local.py").write_text(_SETTINGS + setup.settings)
        manage(target, "migrate")

    base = cached("django-base", (versions, setup.is_wagtail_8, setup.app.get("models.py")), build_base)
    shutil.copytree(cached("django-setup", (str(base), setup.settings), build), folder := folder / "site")
    for name, text in setup.app.items():
        (folder / "people" / name).write_text(text)
    with (folder / "demo/urls.py").open("a") as urls:
        urls.write(_VIEWS + setup.urls)
    port = reserved_port()
    command = [python, "manage.py", "runserver", "--noreload", "--insecure", f"127.0.0.1:{port}"]
    with running(command, folder / "server.log", lambda: _listens(port), cwd=folder, env=environment):
        yield Site(f"http://127.0.0.1:{port}", folder)
