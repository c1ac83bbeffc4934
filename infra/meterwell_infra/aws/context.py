"""Reads settings from CDK context: `-c stage=prod`, or the `context` of cdk.json."""

from collections.abc import Mapping
from difflib import get_close_matches

from pydantic import ValidationError

from meterwell.base.causes import cause_of
from meterwell_infra.settings import Settings


class InvalidContext(ValueError):
    pass


def settings_from_context(context: Mapping[str, object]) -> Settings:
    """Refuse a misspelt key as well as a bad value: ignoring `-c stge=prod` would deploy to another stage."""
    chosen = {key: value for key, value in context.items() if _meant_as_setting(key)}
    try:
        return Settings.model_validate(chosen)
    except ValidationError as error:
        problems = [
            _describe(str(each["loc"][0]), each["input"], cause_of(each))
            if each["loc"]
            else f"  {each['ctx']['error']}"
            for each in error.errors()
        ]
        raise InvalidContext("\n".join(["Meterwell cannot use this CDK context:", *problems])) from None


def _meant_as_setting(key: str) -> bool:
    # CDK's own keys all have punctuation: `@aws-cdk/core:checkSecretUsage`, `acknowledged-issue-numbers`.
    return key.isidentifier() or (":" not in key and _nearest_setting(key) is not None)


def _nearest_setting(key: str) -> str | None:
    return next(iter(get_close_matches(key.lower(), Settings.model_fields, cutoff=0.75)), None)


def _describe(key: str, value: object, problem: str) -> str:
    if key in Settings.model_fields:
        return f"  {key}={value}: {problem}"
    if nearest := _nearest_setting(key):
        return f"  {key} is not a setting. Did you mean {nearest}?"
    return f"  {key} is not a setting. The settings are {', '.join(Settings.model_fields)}."
