"""The JSON Schema of a profile file, for editors. `python -m gateway.cms.schema` prints it."""

from gateway.cms.profile import Profile
from gateway.config.schema import as_text


def profile_schema() -> str:
    schema = Profile.model_json_schema()
    # A profile that extends another leaves out what it inherits.
    schema["if"], schema["else"] = {"required": ["extends"]}, {"required": schema.pop("required")}
    for inherited in ("Browser", "Bearer", "Handover"):
        del schema["$defs"][inherited]["required"]
    return as_text(schema)


if __name__ == "__main__":
    print(profile_schema(), end="")
