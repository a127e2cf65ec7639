"""The JSON Schema of the settings file, for editors. `python -m gateway.config.schema` prints it."""

import json
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema, NoDefault
from pydantic_core.core_schema import WithDefaultSchema

from gateway.config.loader import WITH_FILE_TWIN
from gateway.config.settings import Settings


class _WithoutSectionDefaults(GenerateJsonSchema):
    """A section's defaults stand with its keys."""

    def get_default_value(self, schema: WithDefaultSchema) -> Any:
        default = super().get_default_value(schema)
        return NoDefault if isinstance(default, BaseModel) else default


def as_text(schema: dict[str, Any]) -> str:
    return json.dumps({"$schema": "https://json-schema.org/draft/2020-12/schema"} | schema, indent=1) + "\n"


def settings_schema() -> str:
    schema = Settings.model_json_schema(schema_generator=_WithoutSectionDefaults)
    for model, names in WITH_FILE_TWIN.items():
        section = schema["$defs"].get(model, schema)
        section["properties"] |= {f"{name}_file": {"type": "string"} for name in names}
        section["required"] = [name for name in section.get("required", ()) if name not in names]
    return as_text(schema)


if __name__ == "__main__":
    print(settings_schema(), end="")
