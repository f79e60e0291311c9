"""The parts that schemas are made of, and validation against them."""

import contextlib
import functools
import json
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import fastjsonschema

from storagemig import truth
from storagemig.errors import Invalid

Schema = dict[str, Any]

MAX_NAME = 255
MAX_GB = 2**31 - 1

BOOLEAN: Schema = {"type": "boolean"}
NAME: Schema = {"type": "string", "maxLength": MAX_NAME}
REFERENCE: Schema = {**NAME, "minLength": 1}
SIZE: Schema = {"type": "integer", "minimum": 1, "maximum": MAX_GB}
SECONDS: Schema = {"type": "number", "minimum": 0, "maximum": 10**9}


def optional(schema: Schema) -> Schema:
    nullable = {**schema, "type": [schema["type"], "null"]}
    return {**nullable, "enum": [*schema["enum"], None]} if "enum" in schema else nullable


def choice(values: Iterable[str]) -> Schema:
    """One of these words, in any letter case."""
    return {"type": "string", "enum": [str(value) for value in values]}


def fields(
    required: dict[str, Schema] | None = None,
    *,
    aliases: dict[str, str] | None = None,
    closed: bool = False,
    more: dict[str, Schema] | None = None,
    **others: Schema,
) -> Schema:
    """An object. ``aliases`` maps other spellings to names; a closed one has no further keys."""
    schema: Schema = {
        "type": "object",
        "properties": {**(required or {}), **others, **(more or {})},
    }
    if required:
        schema["required"] = list(required)
    if aliases:
        schema["x-aliases"] = aliases
    if closed:
        schema["additionalProperties"] = False
    return schema


def strings(max_length: int) -> Schema:
    """Keys and values, such as metadata."""
    return {
        "type": "object",
        "maxProperties": 128,
        "propertyNames": {"minLength": 1, "maxLength": MAX_NAME},
        "additionalProperties": {"type": "string", "maxLength": max_length},
    }


METADATA = strings(1023)
LABELS = {"name": optional(NAME), "description": optional(NAME)}
LABEL_ALIASES = {"display_name": "name", "display_description": "description"}


@dataclass(frozen=True)
class Body:
    """A request body: one object under a wrapping key, or under none."""

    wrappers: tuple[str, ...]
    schema: Schema
    unwrapped_status: int = 400


def wrapped(wrapper: str, schema: Schema, *other_spellings: str, status: int = 400) -> Body:
    return Body((wrapper, *other_spellings), schema, status)


def validate(value: Any, schema: Schema, name: str) -> Any:
    """Return the value in its plain form, with ``"True"`` as true and ``"3"`` as 3."""
    value = _plain(value, schema)
    try:
        _validator(json.dumps(schema))(value)
    except fastjsonschema.JsonSchemaValueException as error:
        path = error.name or "data"
        where, reason = name + path.removeprefix("data"), error.message.removeprefix(path).strip()
        if error.rule == "pattern":
            reason = f"must be {error.definition.get('description', error.rule_definition)}"
        raise Invalid(f"{where} {reason}.") from error
    return value


@functools.cache
def _validator(schema: str) -> Callable[[Any], Any]:
    compiled: Callable[[Any], Any] = fastjsonschema.compile(json.loads(schema), use_default=False)
    return compiled


def _plain(value: Any, schema: Schema) -> Any:
    types = schema.get("type", ())
    if isinstance(value, dict):
        aliases, known = schema.get("x-aliases", {}), schema.get("properties", {})
        rest = schema.get("additionalProperties") or {}
        named = {
            aliases.get(key, key): item
            for key, item in value.items()
            if key not in aliases or value.get(aliases[key]) is None
        } | {key: item for key, item in value.items() if key in known and item is not None}
        return {key: _plain(item, known.get(key, rest)) for key, item in named.items()}
    if isinstance(value, list):
        return [_plain(item, schema.get("items", {})) for item in value]
    if isinstance(value, str):
        return _from_text(value, schema)
    if isinstance(value, float) and "integer" in types and value.is_integer():
        return int(value)
    if isinstance(value, bool | int | float) and schema.get("x-as-text"):
        return str(value)
    return value


def _from_text(text: str, schema: Schema) -> Any:
    types, word = schema.get("type", ()), text.strip().lower()
    if "boolean" in types:
        return text if (meant := truth.of_text(text)) is None else meant
    if "enum" in schema:
        return next((one for one in schema["enum"] if one and one.lower() == word), text)
    is_number = "integer" in types or "number" in types
    if is_number and re.fullmatch(r"-?[0-9]{1,20}(\.[0-9]{1,20})?", word):
        with contextlib.suppress(ValueError):
            return int(word) if "integer" in types else float(word)
    return text
