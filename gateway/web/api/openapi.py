"""The OpenAPI description of the gateway's JSON routes. `python -m gateway.web.api.openapi` prints it."""

import json
import re
from typing import Any, get_type_hints

from pydantic import TypeAdapter
from pydantic.json_schema import GenerateJsonSchema

from gateway import __version__
from gateway.operations.challenges import ChallengeView
from gateway.operations.export import Download
from gateway.proxy.reply import Reply
from gateway.refusal import Reason
from gateway.view import View
from gateway.web.api.endpoints import ENDPOINTS, Endpoint
from gateway.web.doorman import CSRF_HEADER
from gateway.web.second_factor import STEPS
from gateway.web.session_api import Requirement, SessionStatus, SignedIn

Json = dict[str, Any]


class Error(View):
    error: Reason
    message: str
    details: dict[str, Any]


class _Untitled(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: object) -> bool:
        return False


class _Document:
    def __init__(self) -> None:
        self.schemas: Json = {}
        self.paths: dict[str, Json] = {}

    def add(self, method: str, path: str, summary: str, answer: Any, ask: Any = None, **more: Any) -> None:
        fields = self._schema(ask, "validation") if ask else {}
        properties, required = fields.get("properties", {}), fields.get("required", [])
        in_path = re.findall(r"\{(\w+)\}", path)
        parameters = [{"name": n, "in": "path", "required": True, "schema": properties.pop(n)} for n in in_path]
        if method in ("GET", "DELETE"):
            parameters += [
                {"name": n, "in": "query", "required": n in required, "schema": s} for n, s in properties.items()
            ]
        elif properties:
            fields["required"] = [name for name in required if name not in in_path]
            more["requestBody"] = {"required": True, "content": {"application/json": {"schema": fields}}}
        self.paths.setdefault(f"/{path}", {})[method.lower()] = {
            "summary": summary,
            "operationId": re.sub(r"\W+", "_", f"{method} {path}".lower()).strip("_"),
            "parameters": parameters,
            "responses": self._responses(answer),
            **more,
        }

    def add_endpoint(self, endpoint: Endpoint) -> None:
        who = f"Takes `operators.{endpoint.needs}`." if endpoint.needs else "For any editor."
        summary = endpoint.operation.__doc__ or ""
        self.add(endpoint.method, endpoint.path, summary, endpoint.answer, endpoint.ask, description=who)

    def content(self, model: Any) -> Json:
        return {"application/json": {"schema": self._schema(model, "serialization")}}

    def _responses(self, answer: Any) -> Json:
        refused = {"default": {"$ref": "#/components/responses/Refusal"}}
        if answer is None:
            return {"204": {"description": "Done"}} | refused
        if answer is Reply:
            signed_in = {"description": "The CMS's own reply to the login"}
            goes_on = {"description": "The challenge goes on", "content": self.content(ChallengeView)}
            return {"200": signed_in, "202": goes_on, "3XX": signed_in} | refused
        if answer is Download:
            content = {name: {"schema": {"type": "string"}} for name in ("text/csv", "application/jsonl")}
            return {"200": {"description": "A file", "content": content}} | refused
        return {"200": {"description": "Done", "content": self.content(answer)}} | refused

    def _schema(self, model: Any, mode: Any) -> Json:
        template = "#/components/schemas/{model}"
        schema = TypeAdapter(model).json_schema(mode=mode, ref_template=template, schema_generator=_Untitled)
        self.schemas |= schema.pop("$defs", {})
        return schema


def openapi() -> str:
    document = _Document()
    document.add("GET", "api/session", "Read the time left, without extending it.", SessionStatus)
    document.add("POST", "heartbeat", "Report activity.", None)
    document.add("GET", "api/validate", "Say who is signed in, for forward auth.", SignedIn, Requirement)
    for path, step in STEPS.items():
        hints = get_type_hints(step)
        document.add("POST", path, step.__doc__ or "", hints["return"], hints["ask"], security=[])
    for endpoint in ENDPOINTS:
        document.add_endpoint(endpoint)
    refusal = {
        "description": "A refusal. `api/session`, `heartbeat` and `api/second-factor` use the panel's format.",
        "headers": {"X-Gateway-Reason": {"schema": {"$ref": "#/components/schemas/Reason"}}},
        "content": document.content(Error),
    }
    cookie = {"type": "apiKey", "in": "cookie", "name": "gateway_session"}
    cookie["description"] = f"A write also needs the `csrfToken` of `api/session` in `{CSRF_HEADER}`."
    schemes = {"bearer": {"type": "http", "scheme": "bearer", "description": "The CMS's token."}, "cookie": cookie}
    whole = {
        "openapi": "3.1.0",
        "info": {"title": "admin-gateway", "version": __version__},
        "servers": [{"url": "/_gateway"}],
        "security": [{"bearer": []}, {"cookie": []}],
        "paths": document.paths,
        "components": {"schemas": document.schemas, "responses": {"Refusal": refusal}, "securitySchemes": schemes},
    }
    return json.dumps(whole, indent=1) + "\n"


if __name__ == "__main__":
    print(openapi(), end="")
