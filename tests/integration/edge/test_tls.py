import asyncio
import ssl

import aiohttp
import pytest
import trustme
from aiohttp import web
from yarl import URL

from gateway.config.document import SettingsError
from tests.support.lab import eventually
from tests.support.process import serve


def trusting(authority):
    context = ssl.create_default_context()
    authority.configure_trust(context)
    return context


def install(folder, authority):
    issued = authority.issue_cert("127.0.0.1")
    issued.cert_chain_pems[0].write_to_path(folder / "cert.pem")
    issued.private_key_pem.write_to_path(folder / "key.pem")
    return {"cert_file": "cert.pem", "key_file": "key.pem"}


async def test_tls_is_served_and_a_renewed_certificate_is_picked_up_but_a_broken_one_is_not(lab, stand_in):
    first, second, account = trustme.CA(), trustme.CA(), await stand_in.new_account()
    gateway = await serve(lab, stand_in, tls=install(lab.folder, first))
    url = gateway.url.replace("http:", "https:")

    async def log_in(authority):
        fields = {"email": account.name, "password": account.password}
        async with lab.http.post(f"{url}/admin/login", json=fields, ssl=trusting(authority)) as reply:
            assert reply.cookies["gateway_session"]["secure"] and "Strict-Transport-Security" in reply.headers

    await log_in(first)
    (lab.folder / "cert.pem").write_text("half written")
    await eventually(lambda: gateway.events("file_not_reloaded"))
    await log_in(first)
    install(lab.folder, second)
    await eventually(lambda: gateway.events("file_reloaded"))
    await log_in(second)
    with pytest.raises(aiohttp.ClientConnectorCertificateError):
        await log_in(first)


@pytest.mark.filterwarnings("ignore:ssl.TLSVersion")
async def test_nothing_older_than_tls_1_2_is_spoken(lab, stand_in):
    authority = trustme.CA()
    port = URL((await lab.start(stand_in, tls=install(lab.folder, authority))).url).port

    async def shake_hands(version):
        context = trusting(authority)
        context.set_ciphers("ALL:@SECLEVEL=0")
        context.minimum_version = context.maximum_version = version
        (await asyncio.open_connection("127.0.0.1", port, ssl=context))[1].close()

    await shake_hands(ssl.TLSVersion.TLSv1_2)
    with pytest.raises((ssl.SSLError, ConnectionError)):
        await shake_hands(ssl.TLSVersion.TLSv1_1)


async def test_a_key_that_does_not_match_stops_the_start(lab, stand_in):
    files = install(lab.folder, trustme.CA())
    trustme.CA().issue_cert("other").private_key_pem.write_to_path(lab.folder / "key.pem")
    with pytest.raises(SettingsError, match="PEM files that match"):
        await lab.start(stand_in, tls=files)


async def test_an_https_cms_is_verified_by_the_given_ca_and_by_its_own_name(lab, stand_in):
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("localhost").configure_cert(context)
    authority.cert_pem.write_to_path(lab.folder / "ca.pem")
    runner = web.ServerRunner(web.Server(stand_in.handle), shutdown_timeout=0.1)
    await runner.setup()
    await web.TCPSite(runner, "127.0.0.1", 0, ssl_context=context).start()
    for host, ca_file, status in (("localhost", "ca.pem", 200), ("localhost", None, 502), ("127.0.0.1", "ca.pem", 502)):
        gateway = await lab.start(
            stand_in, upstream={"url": f"https://{host}:{runner.addresses[0][1]}", "ca_file": ca_file}
        )
        assert (await gateway.client().get("/api/x", {"Host": "cms.example.test"})).status == status
        await gateway.stop()
    await runner.cleanup()
