"""Installs the gateway as a user would: outside the checkout, with whatever versions pip finds today."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from gateway.demo.site import ACCOUNTS
from tests.support.client import PAGE
from tests.support.cms import Account, WagtailWays
from tests.support.lab import eventually
from tests.support.process import Process
from tests.support.programs import run

pytestmark = [pytest.mark.system, pytest.mark.timeout(900)]
ROOT = Path(__file__).parents[2]


def newest_python():
    found = [shutil.which("python3.13"), *sorted(Path.home().glob(".pyenv/versions/3.13*/bin/python"))]
    working = (each for each in found if each and subprocess.run([each, "-V"], capture_output=True).returncode == 0)
    return next(working, sys.executable)


@pytest.mark.parametrize("source", ["wheel", pytest.param("git", marks=pytest.mark.extended)])
async def test_a_clean_install_serves_a_real_cms_and_runs_the_demo(lab, wagtail, source):
    home, environment = lab.folder, {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    run(sys.executable if source == "wheel" else newest_python(), "-m", "venv", home / "venv")
    pip, program = home / "venv/bin/pip", home / "venv/bin/admin-gateway"
    if source == "wheel":
        run(pip, "wheel", "--no-deps", "--wheel-dir", home, ROOT)
    place = next(home.glob("*.whl")).as_uri() if source == "wheel" else f"git+{ROOT.as_uri()}"
    run(pip, "install", "--no-compile", f"admin-gateway @ {place}", cwd=home, env=environment)
    print(run(home / "venv/bin/python", "-V"))

    run(program, "init", wagtail.url, "--listen", "127.0.0.1:0", cwd=home, env=environment)
    with (home / "gateway.yaml").open("a") as settings:
        settings.write("metrics: {listen: null}\nmail: {url: terminal, from: cms@example.test}\n")
    gateway = await (await Process(lab, wagtail).launch("serve", program=[program], env=environment)).ready()
    operator = await gateway.client().signed_in(await wagtail.new_account("admin"))
    page = await operator.get("/_gateway/console", PAGE)
    for name in ("pages/base.css", "pages/console/main.js"):
        assert (await operator.get(next(each for each in page.text.split('"') if each.endswith(name)))).status == 200
    assert (await operator.api("POST", "account/proof")).json["codeSent"]
    assert "intact" in run(program, "audit", "verify", cwd=home, env=environment)
    await gateway.stop()

    run(pip, "install", "--no-compile", f"admin-gateway[demo] @ {place}", cwd=home, env=environment)
    options = {"program": [program], "env": environment, "start_new_session": True}
    demo = await (await Process(lab, WagtailWays()).launch("demo", "--listen", "127.0.0.1:0", **options)).ready()
    try:
        await eventually(lambda: f"{demo.url}/admin/" in demo.output)
        assert await (await demo.client().signed_in(Account("editor", ACCOUNTS["editor"]))).work() == "ok"
    finally:
        os.killpg(demo.process.pid, signal.SIGINT)
    assert await demo.process.wait() == 0
