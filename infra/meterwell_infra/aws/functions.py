"""The Lambda functions, each with a role and a log group of its own."""

from collections.abc import Mapping
from pathlib import Path
from typing import cast

from aws_cdk import Annotations, Duration, Stage
from aws_cdk import aws_lambda as lambda_
from constructs import Construct

from meterwell_infra.aws.bundles import LAMBDA, build_bundle
from meterwell_infra.aws.bytecode import find_python
from meterwell_infra.aws.logical_ids import pascal
from meterwell_infra.aws.nag_suppressions import suppress_rule
from meterwell_infra.aws.resources import Resources, log_group
from meterwell_infra.aws.roles import function_role
from meterwell_infra.settings import Settings
from meterwell_infra.specs import PUBLIC_URL_VARIABLE, Function


def bundled_code(scope: Construct, bundles: set[str]) -> dict[str, lambda_.Code]:
    compiler = find_python(LAMBDA.python)
    if compiler is None:
        Annotations.of(scope).add_warning_v2(
            "meterwell:no-bytecode",
            f"Python {LAMBDA.python} was not found, so the functions carry no bytecode. They work, but spend about "
            f"three times as long importing on a cold start. Run `uv python install {LAMBDA.python}` and deploy again.",
        )
    stage = Stage.of(scope)
    assert stage is not None, "every construct is in an app"
    return {
        name: lambda_.Code.from_asset(str(build_bundle(name, LAMBDA, compiler, Path(stage.outdir))))
        for name in sorted(bundles)
    }


def build_function(
    parent: Construct, declared: Function, code: lambda_.Code, resources: Resources, settings: Settings, public_url: str
) -> lambda_.Function:
    scope = Construct(parent, pascal(declared.name))
    logs = log_group(scope, "Logs")
    role = function_role(scope, declared, resources, logs, settings)
    addresses = {resource.variable: resources.addresses[resource] for resource in declared.resources}
    addresses |= {PUBLIC_URL_VARIABLE: public_url} if declared.makes_links else {}
    function = lambda_.Function(
        scope,
        "Function",
        description=declared.description,
        runtime=lambda_.Runtime(f"python{LAMBDA.python}", lambda_.RuntimeFamily.PYTHON),
        architecture=lambda_.Architecture.ARM_64,
        code=code,
        handler=declared.handler,
        timeout=Duration.seconds(declared.timeout.total_seconds()),
        memory_size=declared.memory_mb,
        environment=settings.environment() | addresses,
        role=role,
        log_group=logs,
        # Lambda stops a chain after 16 invocations, which would cut short a job that sends itself its next page.
        recursive_loop=lambda_.RecursiveLoop.ALLOW if declared.feeds_itself else None,
    )
    suppress_rule(function, "L1", "The bundle's wheels and bytecode are built for this one version of Python.")
    return function


def update_in_waves(functions: Mapping[Function, lambda_.Function]) -> None:
    """Only the functions wait for each other. Their roles, and the resources that they name, are ready before them."""
    resources = {declared: cast(lambda_.CfnFunction, built.node.default_child) for declared, built in functions.items()}
    for later, resource in resources.items():
        for earlier in (each for each in resources if each.wave < later.wave):
            resource.node.add_dependency(resources[earlier])
