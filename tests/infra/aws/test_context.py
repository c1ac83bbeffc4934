import pytest

from meterwell_infra.aws.context import InvalidContext, settings_from_context
from meterwell_infra.settings import Settings


def test_values_may_be_text_as_the_command_line_gives_them():
    settings = settings_from_context({"stage": "prod", "stream_mode": "provisioned", "shards": "4"})
    assert settings == Settings(stage="prod", stream_mode="provisioned", shards=4)


def test_cdks_own_context_is_left_alone():
    context = {"@aws-cdk/core:checkSecretUsage": True, "aws:cdk:bundling-stacks": [], "acknowledged-issue-numbers": [1]}
    assert settings_from_context(context) == Settings()


@pytest.mark.parametrize(
    ("context", "message"),
    [
        ({"stge": "prod"}, "stge is not a setting. Did you mean stage?"),
        ({"stream-mode": "provisioned"}, "Did you mean stream_mode?"),
        ({"graceSeconds": "60"}, "Did you mean grace_seconds?"),
        ({"env": "prod"}, "env is not a setting. The settings are stage, "),
        ({"stream_mode": "ondemand"}, "stream_mode=ondemand: must be 'on_demand' or 'provisioned'"),
        ({"grace_seconds": "1h"}, "grace_seconds=1h: must be a whole number"),
    ],
)
def test_a_mistake_is_refused_by_name(context, message):
    with pytest.raises(InvalidContext) as refusal:
        settings_from_context(context)
    assert message in str(refusal.value)
