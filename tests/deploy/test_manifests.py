"""What can be checked of the deployments without a container engine or a cluster."""

import os
import re
import shutil
import sys
from ipaddress import ip_network
from pathlib import Path

import pytest
from ruamel.yaml import YAML

from gateway.cms.loader import load_settings
from gateway.config.loader import gather
from tests.support.programs import require, run

DEPLOY = Path(__file__).parents[2] / "deploy"
IMAGE = DEPLOY / "image/gateway.yaml"


def test_the_image_is_configured_by_its_environment_and_the_manual_has_each_variable():
    least = {"GATEWAY_UPSTREAM": "http://cms:1337", "GATEWAY_PROFILE": "strapi"}
    settings, _ = load_settings(gather(IMAGE, least | {"GATEWAY_TRUSTED_PROXIES": "10.0.0.0/8, 192.0.2.1"}))
    assert (str(settings.database.path), len(settings.trusted_proxies), settings.enforcing) == (
        "/data/admin-gateway.db",
        2,
        True,
    )
    manual = (DEPLOY.parent / "docs/deployment.md").read_text()
    assert [name for name in re.findall(r"GATEWAY_\w+", IMAGE.read_text()) if f"`{name}`" not in manual] == []


def test_compose_publishes_no_way_round_the_gateways_and_its_settings_load():
    compose = YAML(typ="safe").load(DEPLOY / "compose/compose.yaml")
    services = compose["services"]
    assert {name for name, service in services.items() if "ports" in service} == {"balancer", "grafana"}
    assert {name for name, service in services.items() if "inside" in service["networks"]} == {
        "gateway-1",
        "gateway-2",
        "cms",
        "database",
    }
    mounted = [volume.split(":")[0] for service in services.values() for volume in service.get("volumes", ())]
    assert all(name in compose["volumes"] or (DEPLOY / "compose" / name).is_file() for name in mounted)

    def filled(text):
        return re.sub(r"\$\{\w+:(?:-([^}]*)|\?[^}]*)\}", lambda found: found[1] or "0" * 32, text)

    settings, _ = load_settings(
        gather(IMAGE, {name: filled(text) for name, text in services["gateway-1"]["environment"].items()})
    )
    assert settings.trusted_proxies == (
        ip_network(compose["services"]["balancer"]["networks"]["edge"]["ipv4_address"]),
    )


@pytest.mark.system
def test_the_kubernetes_manifests_build_validate_and_keep_their_promises(tmp_path):
    built = run(require("kubectl", install="apt-get install kubernetes-client"), "kustomize", DEPLOY / "kubernetes")
    parts = list(YAML(typ="safe").load_all(built))
    # The validator has no schema for the Prometheus Operator's kinds.
    YAML(typ="safe").dump_all([part for part in parts if part["kind"] != "ServiceMonitor"], tmp_path / "all.yaml")
    told = run(Path(sys.executable).with_name("kubernetes-validate"), "--strict", tmp_path / "all.yaml")
    assert "WARN" not in told and "ERROR" not in told

    kinds = {part["kind"]: part for part in parts}
    pod = kinds["Deployment"]["spec"]["template"]
    assert "runAsUser" not in built and "health/ready" not in built
    assert kinds["ServiceMonitor"]["spec"]["selector"]["matchLabels"] == kinds["Service"]["metadata"]["labels"]
    (policy,) = [part["spec"] for part in parts if part["metadata"]["name"].startswith("cms-only")]
    assert policy["ingress"] == [{"from": [{"podSelector": {"matchLabels": pod["metadata"]["labels"]}}]}]

    (tmp_path / "database").write_text("postgresql://gateway:password@db/gateway")
    (tmp_path / "secret").write_text("0" * 32)
    mount = pod["spec"]["containers"][0]["volumeMounts"][1]["mountPath"]
    (tmp_path / "gateway.yaml").write_text(kinds["ConfigMap"]["data"]["gateway.yaml"].replace(mount, str(tmp_path)))
    assert load_settings(gather(tmp_path / "gateway.yaml", {}))[0].listen.port == 8080


@pytest.mark.system
def test_the_systemd_unit_is_valid_and_hardened(tmp_path):
    analyse, unit = require("systemd-analyze", install="apt-get install systemd"), tmp_path / "admin-gateway.service"
    program = shutil.which("admin-gateway", path=os.fspath(Path(sys.executable).parent))
    unit.write_text(
        (DEPLOY / "systemd" / unit.name).read_text().replace("/opt/admin-gateway/bin/admin-gateway", program)
    )
    assert run(analyse, "verify", unit) == ""
    run(analyse, "security", "--offline=true", "--threshold=20", unit)
