"""Debian's WordPress, under nginx and php-fpm, on MariaDB."""

import os
import re
import shutil
import signal
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from tests.support import debian
from tests.support.programs import answers, cached, require, reserved_port, run, running

_SITE = Path(__file__).with_name("wordpress_site")
_INSTALL = "apt-get install nginx-light php-fpm php-cli php-gd php-mysql php-xml php-mbstring"
_ROOT = "usr/share/wordpress"
_LIBRARIES = ("libjs-underscore", "libjs-cropper", "php-getid3")
NETWORK_HOST = "cms.example.test"
_NETWORK_SETTINGS = """<?php
$_SERVER['HTTP_HOST'] ??= '{host}';
$_SERVER['REQUEST_URI'] ??= '/';
define('MULTISITE', true);
define('SUBDOMAIN_INSTALL', {by_sub_domain});
define('DOMAIN_CURRENT_SITE', '{host}');
define('PATH_CURRENT_SITE', '/');
"""
_NETWORK_REWRITES = r"""
if (!-e $request_filename) {
    rewrite ^/[^/]+(/wp-.*|/.*\.php)$ $1 last;
}
"""


@dataclass(frozen=True)
class Release:
    series: str
    suite: str
    packages: tuple[str, ...]


CURRENT = Release(
    series="7",
    suite="sid",
    packages=("wordpress-theme-twentytwentyfive", "libjs-lodash", "libjs-jquery-ui", "libphp-phpmailer", *_LIBRARIES),
)
LEGACY = Release(series="6.1", suite="bookworm", packages=("wordpress-theme-twentytwentythree", *_LIBRARIES))


class Site:
    """A copy of WordPress's code and a database, both its own, so that a test may change either."""

    def __init__(self, folder, mariadb, release, sub_path, network=None):
        self._network = network
        self.folder, self.sub_path, self.port = folder, sub_path, reserved_port()
        self.url = f"http://127.0.0.1:{self.port}{sub_path}"
        self.code, self.mail_file = folder / "root" / sub_path.strip("/"), folder / "mail"
        self._php = require("php", install=_INSTALL)
        self._environment = os.environ | {
            "DB_NAME": mariadb.new_database().rpartition("/")[2],
            "DB_SOCKET": str(mariadb.folder / "socket"),
            "MAIL_FILE": str(self.mail_file),
            "SITE_CODE": str(self.code),
            "SITE_HOST": NETWORK_HOST if network else "localhost",
            "SUB_PATH": sub_path,
        }
        self._copy_code(release)
        self.version = _version(self.code)

    def _copy_code(self, release):
        # Debian links to the libraries of its other packages. The copy holds the files themselves,
        # but for two that are in /etc, and that this site never reads.
        unused = shutil.ignore_patterns(".htaccess", "ca-bundle.crt")
        shutil.copytree(_fetched(release) / _ROOT, self.code, ignore=unused)
        shutil.copy(_SITE / "wp-config.php", self.code)
        (self.code / "wp-content/mu-plugins").mkdir()
        shutil.copy(_SITE / "site-plugin.php", self.code / "wp-content/mu-plugins")
        (self.folder / "opcache").mkdir()

    def manage(self, *arguments):
        # Compiling WordPress is most of a command's time, so the compiled code is kept in files.
        cache = ("opcache.enable_cli=1", "opcache.file_cache_only=1", f"opcache.file_cache={self.folder}/opcache")
        options = [f"-d{option}" for option in ("display_errors=stderr", *cache)]
        return run(self._php, *options, _SITE / "manage.php", *arguments, env=self._environment)

    @contextmanager
    def serving(self):
        missing = {"gd", "mbstring", "mysqli", "xml"} - set(run(self._php, "-m").split())
        assert not missing, f"PHP lacks {missing}. Install: {_INSTALL}"
        series = run(self._php, "-r", "echo PHP_MAJOR_VERSION, '.', PHP_MINOR_VERSION;")
        fpm = require(f"php-fpm{series}", "php-fpm", install=_INSTALL, also_in=["/usr/sbin"])
        nginx = require("nginx", install=_INSTALL, also_in=["/usr/sbin"])
        self.manage("install")
        if self._network:
            self._make_network(str(self._network == "sub-domain").lower())

        php = [fpm, "--nodaemonize", "--force-stderr", "--allow-to-run-as-root", "-y", self._configured("php-fpm.conf")]
        web = [nginx, "-e", "stderr", "-p", self.folder, "-c", self._configured("nginx.conf")]
        log, listening = self.folder / "log", (self.folder / "php").exists
        with (
            # Killed outright, php-fpm would leave its workers behind.
            running(php, log, listening, stop=signal.SIGTERM, env=self._environment),
            running(web, log, lambda: answers(f"{self.url}/wp-includes/js/wp-api.js")),
        ):
            yield self

    def _make_network(self, by_sub_domain):
        self.manage("network", NETWORK_HOST, by_sub_domain)
        (self.code / "network.php").write_text(_NETWORK_SETTINGS.format(by_sub_domain=by_sub_domain, host=NETWORK_HOST))
        (self.folder / "network.conf").write_text(_NETWORK_REWRITES)

    def _configured(self, name):
        values = {"FOLDER": self.folder, "PORT": self.port, "SUB_PATH": self.sub_path}
        (self.folder / name).write_text(re.sub(r"@(\w+)@", lambda m: str(values[m[1]]), (_SITE / name).read_text()))
        return self.folder / name


def _fetched(release):
    def build(folder):
        debian.unpack(release.suite, ("wordpress", *release.packages), folder)
        version = _version(folder / _ROOT)
        assert f"{version}.".startswith(f"{release.series}."), (
            f"Debian's {release.suite} now has WordPress {version}, not {release.series}. Change it in {__file__}."
        )

    # A suite's version moves. Fetching each month follows it, and most runs need no network.
    return cached("wordpress", [release, time.strftime("%Y-%m")], build)


def _version(code):
    return re.search(r"\$wp_version = '(.+)'", (code / "wp-includes/version.php").read_text())[1]
