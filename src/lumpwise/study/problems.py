"""Turns pydantic's findings into sentences that name the key and the remedy."""

import difflib
from collections.abc import Iterator, Sequence
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from lumpwise.study.schema import Study


def describe(error: ValidationError, document: dict[str, Any]) -> list[str]:
    """One line for each problem in a study's `document`."""
    lines = (
        f"{'.'.join(_written_keys(found, document)) or 'study'}: {_explain(found)}"
        for found in error.errors()
    )
    return list(dict.fromkeys(lines))


def nearest(word: str, choices: Sequence[str]) -> str:
    return difflib.get_close_matches(word.lower(), choices, n=1, cutoff=0)[0]


def sections_in(annotation: Any) -> Iterator[type[BaseModel]]:
    """The settings classes inside a type, however it is wrapped."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from sections_in(argument)


def _written_keys(found: ErrorDetails, document: Any) -> list[str]:
    """The error's location, without the names that pydantic gives the members of a union."""
    keys = []
    for part in found["loc"]:
        if isinstance(document, list) and isinstance(part, int) and part < len(document):
            keys.append(f"item {part + 1}")
            document = document[part]
        elif isinstance(document, dict) and isinstance(document.get(part), dict | list):
            keys.append(str(part))
            document = document[part]
        elif isinstance(document, dict) and part in document and part != "recipe":
            keys.append(str(part))
            document = None
    if found["type"] == "missing":
        keys.append(str(found["loc"][-1]))
    return keys


def _explain(found: ErrorDetails) -> str:
    match found["type"]:
        case "extra_forbidden":
            *parents, key = found["loc"]
            return f"unknown key; did you mean '{nearest(str(key), list(fields_under(parents)))}'?"
        case "missing":
            return "is required; add it"
        case "value_error":
            return found["msg"].removeprefix("Value error, ")
        case "model_type" | "dict_type":
            return f"should hold `key: value` pairs, not {found['input']!r}"
        case "list_type":
            return f"should be a list, such as [{found['input']}]"
        case "path_type":
            return f"should be a path, not {found['input']!r}"
        case "union_tag_not_found":
            return f"needs the key {found['ctx']['discriminator']}"
        case "union_tag_invalid":
            return f"{found['ctx']['tag']!r} is none of {found['ctx']['expected_tags']}"
    return f"{found['msg'].removeprefix('Input ')} (found {found['input']!r})"


def fields_under(parents: Sequence[str | int]) -> dict[str, FieldInfo]:
    """The keys of the section that `parents` lead to."""
    sections: list[type[BaseModel]] = [Study]
    for part in parents:
        fields = [s.model_fields[str(part)] for s in sections if part in s.model_fields]
        sections = [inner for f in fields for inner in sections_in(f.annotation)] or sections
    return {key: field for section in sections for key, field in section.model_fields.items()}
