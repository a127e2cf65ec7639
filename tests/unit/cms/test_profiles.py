import json
import re
from pathlib import Path

import jsonschema
import pytest
from ruamel.yaml import YAML

from gateway.cms.loader import load_profile
from gateway.cms.schema import profile_schema
from gateway.config.document import SettingsError

ROOT = Path(__file__).parents[3]
PROFILES = sorted([*ROOT.glob("gateway/cms/profiles/*.yaml"), *Path(__file__).parent.glob("sketches/*.yaml")])
EXAMPLES = re.findall(r"```yaml\n(# \S+\.yaml\n.*?)```", (ROOT / "docs/profiles.md").read_text(), re.DOTALL)


def test_the_published_schema_is_current():
    published = (ROOT / "config/profile.schema.json").read_text()
    assert published == profile_schema(), "run: python -m gateway.cms.schema > config/profile.schema.json"


@pytest.mark.parametrize("text", [*map(Path.read_text, PROFILES), *EXAMPLES], ids=lambda text: text[2:22])
def test_every_profile_and_documented_example_loads_and_meets_the_schema(text, tmp_path):
    (tmp_path / "mine.yaml").write_text(text)
    assert load_profile(tmp_path / "mine.yaml").routes
    jsonschema.validate(json.loads(json.dumps(YAML(typ="safe").load(text))), json.loads(profile_schema()))


@pytest.mark.parametrize(
    "data", [{}, {"extends": "django", "routs": []}, {"extends": "django", "routes": {"kind": "door"}}]
)
def test_the_schema_turns_down_a_wrong_profile(data):
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(data, json.loads(profile_schema()))


def test_every_key_is_documented():
    manual = (ROOT / "docs/profiles.md").read_text()
    schema = json.loads(profile_schema())
    keys = {key for part in (schema, *schema["$defs"].values()) for key in part.get("properties", ())}
    assert len(EXAMPLES) == 2
    assert [key for key in sorted(keys) if not re.search(rf"[`.]{key}[`.]|\b{key}:", manual)] == []


def test_an_extension_s_problems_are_told_by_its_own_lines(tmp_path):
    (tmp_path / "mine.yaml").write_text(
        "extends: django\n"
        "routes:\n"
        "  - {kind: login, path: /enter/}\n"
        "  - path: /x\n"
        "    where: {bodi.x: a, body.y: '('}\n"
        "    mehtod: POST\n"
    )
    with pytest.raises(SettingsError) as raised:
        load_profile(tmp_path / "mine.yaml")
    assert [line.split("mine.yaml:")[1][:75] for line in str(raised.value).splitlines()] == [
        "3: routes[0]: takes `login` if its kind is login, and not otherwise",
        "5: routes[1].where.bodi.x: is not a selector; write text, or body, query, p",
        "5: routes[1].where.body.y: must be a valid regular expression",
        "6: routes[1].mehtod: is not a known key; did you mean method?",
    ]


async def test_the_documented_extension_adds_a_door_to_a_real_cms(lab, wagtail, tmp_path):
    (tmp_path / "mine.yaml").write_text(EXAMPLES[0].replace("/accounts/login/", "/_util/login/"))
    gateway, account = await lab.start(wagtail, upstream={"profile": "mine.yaml"}), await wagtail.new_account("admin")
    client = gateway.client()
    await wagtail.post(client, "/_util/login/", {"username": account.name, "password": account.password})
    assert await client.work() == "ok"
