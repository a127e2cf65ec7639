"""The JSON Schema of a profile file, for editors. `python -m gateway.cms.schema` prints it."""

import json

from gateway.cms.profile import Profile


def profile_schema() -> str:
    schema = Profile.model_json_schema()
    # A profile that extends another leaves out what it inherits.
    schema["if"], schema["else"] = {"required": ["extends"]}, {"required": schema.pop("required")}
    for inherited in ("Browser", "Bearer"):
        del schema["$defs"][inherited]["required"]
    return json.dumps({"$schema": "https://json-schema.org/draft/2020-12/schema"} | schema, indent=1) + "\n"


if __name__ == "__main__":
    print(profile_schema(), end="")
