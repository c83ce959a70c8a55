"""The error for input that the user can correct, and its wording."""

import difflib
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

Model = TypeVar("Model", bound=BaseModel)


class InputError(ValueError):
    """Settings or data that cannot be used. The message names the cause and the cure."""


def flag(name: str) -> str:
    """The command-line flag of a setting."""
    return "--" + name.replace("_", "-")


def suggestion(word: str, known: Iterable[str]) -> str:
    """A hint at the known word that a misspelt one resembles, or nothing."""
    close = difflib.get_close_matches(word, list(known), n=1)
    return f" (did you mean '{close[0]}'?)" if close else ""


def validated(model: type[Model], values: Mapping[str, Any], source: str = "") -> Model:
    """Build `model`, turning pydantic's report into one line that starts with `source`."""
    try:
        return model.model_validate(dict(values))
    except ValidationError as error:
        # A union reports once per member, and the first report of a key says enough.
        by_key = {problem["loc"][:1]: problem for problem in reversed(error.errors())}
        problems = "; ".join(_describe(problem, model) for problem in reversed(by_key.values()))
        raise InputError(f"{source}: {problems}" if source else problems) from None


def _describe(problem: Mapping[str, Any], model: type[BaseModel]) -> str:
    message = problem["msg"].removeprefix("Value error, ")
    if not problem["loc"]:
        return message
    key = str(problem["loc"][0])
    if problem["type"] == "extra_forbidden":
        return f"unknown key '{key}'{suggestion(key, model.model_fields)}"
    if problem["type"] == "missing" and len(problem["loc"]) == 1:
        return f"{key} is missing"
    return f"{key} = {problem['input']!r:.60}: {message[0].lower()}{message[1:]}"
