"""The kinds of value that settings are made of, each read from text with a message that names the way out."""

import ipaddress
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, TypeVar
from urllib.parse import SplitResult, urlsplit

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetJsonSchemaHandler,
    PlainValidator,
    SecretStr,
    ValidationInfo,
)
from pydantic.json_schema import JsonSchemaValue
from pydantic_core import CoreSchema

T = TypeVar("T")
IPAddress = ipaddress.IPv4Address | ipaddress.IPv6Address
IPNetwork = ipaddress.IPv4Network | ipaddress.IPv6Network

_UNITS = {
    name: seconds
    for seconds, names in (
        (1, "s sec secs second seconds"),
        (60, "m min mins minute minutes"),
        (3600, "h hr hrs hour hours"),
        (86400, "d day days"),
    )
    for name in names.split()
}
_AMOUNT = r"(\d+(?:\.\d+)?)\s*([a-z]+)\s*"
_LONGEST = 3650 * 86400
# The console can send one, and the search for amounts is quadratic in a run of digits.
_LONGEST_DURATION_TEXT = 200
SHORTEST_SECRET = 16
HOST_AND_PORT = r"(?:\[(?P<ipv6>[0-9a-fA-F:.]+)\]|(?P<host>[\w.-]+))(?::(?P<port>[0-9]{1,5}))?"


class Section(BaseModel):
    """A mapping in a YAML file: frozen, and strict about its keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", hide_input_in_errors=True, validate_default=True)


@dataclass(frozen=True)
class HostPort:
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


@dataclass(frozen=True)
class Rate:
    count: int
    period: float


@dataclass(frozen=True)
class WebAddress:
    """A web address, with the sub-path that the CMS lies under: empty, or with no final slash."""

    scheme: str
    host: str
    path: str

    def __str__(self) -> str:
        return f"{self.scheme}://{self.host}{self.path}"


def written(text: str) -> Any:
    """A default in the form that a person would write, read like any other value."""
    return Field(text)


def parse_duration(value: object) -> float:
    text = str(value).strip().lower()
    if len(text) > _LONGEST_DURATION_TEXT:
        raise ValueError("is not a duration; write one like 90s, 30m, 12h or 14d")
    if re.fullmatch(r"\d+(\.\d+)?", text):
        raise ValueError(f'"{text}" has no unit; write {text}m for minutes, or use s, h or d')
    parts = re.findall(_AMOUNT, text)
    if not re.fullmatch(f"(?:{_AMOUNT})+", text) or any(unit not in _UNITS for _, unit in parts):
        raise ValueError("is not a duration; write one like 90s, 30m, 12h or 14d")
    seconds = sum(float(amount) * _UNITS[unit] for amount, unit in parts)
    if not 1 <= seconds <= _LONGEST:
        raise ValueError("must be between 1s and 3650d")
    return seconds


def duration_text(seconds: float) -> str:
    size, unit = next((pair for pair in ((86400, "d"), (3600, "h"), (60, "m")) if seconds % pair[0] == 0), (1, "s"))
    return f"{seconds / size:.12g}{unit}"


def parse_network(value: object) -> IPNetwork:
    try:
        interface = ipaddress.ip_interface(str(value).strip())
    except ValueError:
        raise ValueError("is not an address or a network; write one like 192.0.2.7 or 192.0.2.0/24") from None
    network = interface.network
    if interface.ip != network.network_address:
        raise ValueError(f"mixes a host with a mask; write {network} for the network, or {interface.ip} for the host")
    # Callers' addresses are unmapped too, so a mapped network would match nobody.
    if isinstance(network, ipaddress.IPv6Network) and (mapped := network.network_address.ipv4_mapped):
        return ipaddress.IPv4Network((mapped, network.prefixlen - 96))
    return network


def within(address: IPAddress, networks: tuple[IPNetwork, ...]) -> bool:
    for network in networks:  # noqa: SIM110 - Each request asks, and a generator costs more than the test.
        if address in network:
            return True
    return False


def _endpoint(value: object) -> HostPort:
    found = re.fullmatch(HOST_AND_PORT, str(value).strip())
    if not (found and found["port"]) or int(found["port"]) > 65535:
        raise ValueError("is not a host and a port; write one like 127.0.0.1:8080 or [::]:8080")
    return HostPort(found["ipv6"] or found["host"], int(found["port"]))


def split_web_address(text: str) -> SplitResult | None:
    try:
        parts = urlsplit(text)
        return parts if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 else None
    except ValueError:
        return None


def parse_site(value: object) -> WebAddress:
    parts = split_web_address(str(value).strip())
    if parts is None or not re.fullmatch(r"[!-~]+", parts.netloc):
        raise ValueError("is not a web address; write one like http://127.0.0.1:1337")
    if (
        "@" in parts.netloc
        or not re.fullmatch(r"(/\w[\w.~-]*)*/?", parts.path, re.ASCII)
        or parts.query
        or parts.fragment
    ):
        raise ValueError("takes a scheme, a host, a port and a plain path only; remove the rest")
    return WebAddress(parts.scheme, parts.netloc.lower(), parts.path.rstrip("/"))


def _url_path(value: str) -> str:
    if not re.fullmatch(r"/[!-~]*", value) or re.search(r"[?#%\\]|//", value):
        raise ValueError("is not a plain path; write one like /admin, with no host, query or escape")
    return value


def _header_name(value: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9._-]+", value):
        raise ValueError("is not a header name; use letters, digits, dots and dashes")
    return value


def _rate(value: object) -> Rate:
    count, _, period = str(value).partition("/")
    # "100/minute" is one minute.
    period = re.sub(r"^\s*(?=[a-zA-Z])", "1", period)
    if not re.fullmatch(r"\s*[1-9][0-9]{0,5}\s*", count) or not period:
        raise ValueError("is not a rate; write one like 5/15m")
    return Rate(int(count), parse_duration(period))


class _OneOrMany:
    def __get_pydantic_json_schema__(self, schema: CoreSchema, handler: GetJsonSchemaHandler) -> JsonSchemaValue:
        many = handler(schema)
        return {"anyOf": [many, many["items"]]}


def _file(value: object, info: ValidationInfo) -> Path:
    if isinstance(value, Path):
        return value  # It was checked when the file was read.
    path = beside_file(str(value), info)
    if fault := file_fault(path):
        raise ValueError(fault)
    return path


def file_fault(path: Path) -> str | None:
    try:
        if path.is_file():
            return None
    except PermissionError:
        return "names a file in a folder that this user may not enter"
    except OSError:
        pass
    return "names no file; a relative path starts at the folder of the settings"


def _folder(value: object, info: ValidationInfo) -> Path:
    path = beside_file(str(value), info)
    if not os.path.isdir(path):  # noqa: PTH112
        raise ValueError("names no folder; a relative path starts at the folder of the settings")
    return path


def _long_enough(secret: SecretStr) -> SecretStr:
    if len(secret.get_secret_value()) < SHORTEST_SECRET:
        raise ValueError(f"is shorter than {SHORTEST_SECRET} characters; make one with `openssl rand -hex 32`")
    return secret


def _country(value: str) -> str:
    code = value.strip().upper()
    if not re.fullmatch("[A-Z]{2}", code) or code == "UK":
        raise ValueError("is not a two-letter ISO country code, such as FR or GB")
    return code


def _header_value(value: str) -> str:
    # A long policy is often folded over several lines.
    value = " ".join(value.split())
    if not re.fullmatch("[ -~]+", value):
        raise ValueError("must be plain ASCII text")
    return value


def _bare_origin(site: WebAddress) -> WebAddress:
    if site.path or "*" in site.host:
        raise ValueError("takes a scheme, a host and a port only, with no wildcard")
    return site


def _no_switch(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("takes a whole number")
    return value


def _at_commas(value: object) -> object:
    """So that one environment variable can hold several."""
    return value.split(",") if isinstance(value, str) else value


def _as_list(value: object) -> object:
    if value is None:
        return ()
    return value if isinstance(value, list | tuple) else (value,)


def beside_file(path: str, info: ValidationInfo) -> Path:
    """Resolves a relative path against the folder of the file that names it."""
    folder: Path = (info.context or {}).get("folder", Path.cwd())
    return resolve_path(folder, path)


def resolve_path(folder: Path, path: str) -> Path:
    if not path.isprintable():
        raise ValueError("holds a control character")
    # Path.expanduser would raise on an unknown user.
    return folder / os.path.expanduser(path)  # noqa: PTH111


Duration = Annotated[float, PlainValidator(parse_duration, json_schema_input_type=str)]
Network = Annotated[IPNetwork, PlainValidator(parse_network, json_schema_input_type=str)]
RateText = Annotated[Rate, PlainValidator(_rate, json_schema_input_type=str)]
Listen = Annotated[HostPort, PlainValidator(_endpoint, json_schema_input_type=str)]
SiteUrl = Annotated[WebAddress, PlainValidator(parse_site, json_schema_input_type=str)]
UrlPath = Annotated[str, AfterValidator(_url_path)]
HeaderName = Annotated[str, AfterValidator(_header_name)]
Origin = Annotated[SiteUrl, AfterValidator(_bare_origin)]
File = Annotated[Path, PlainValidator(_file, json_schema_input_type=str)]
Folder = Annotated[Path, PlainValidator(_folder, json_schema_input_type=str)]
Secret = Annotated[SecretStr, AfterValidator(_long_enough)]
Country = Annotated[str, AfterValidator(_country)]
HeaderValue = Annotated[str, AfterValidator(_header_value)]
Count = Annotated[int, Field(ge=1, le=1_000_000), BeforeValidator(_no_switch)]
Many = Annotated[tuple[T, ...], BeforeValidator(_as_list), _OneOrMany()]
Networks = Annotated[Many[Network], BeforeValidator(_at_commas)]
Choice = Annotated[T, BeforeValidator(lambda value: value.strip().lower() if isinstance(value, str) else value)]
