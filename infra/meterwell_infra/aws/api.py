"""The HTTP API, with its request rate and an access log that holds no header, query string or body."""

import json

from aws_cdk import Stack
from aws_cdk import aws_apigatewayv2 as apigatewayv2
from aws_cdk import aws_iam as iam
from aws_cdk import aws_lambda as lambda_
from constructs import Construct

from meterwell_infra.aws.logical_ids import pascal
from meterwell_infra.aws.nag_suppressions import suppress_rule
from meterwell_infra.aws.resources import log_group
from meterwell_infra.settings import Settings
from meterwell_infra.specs import Route

_ACCESS_LOG = {
    "request_id": "$context.requestId",
    "time": "$context.requestTime",
    "ip": "$context.identity.sourceIp",
    "method": "$context.httpMethod",
    "path": "$context.path",
    "status": "$context.status",
    "latency_ms": "$context.responseLatency",
    "error": "$context.integrationErrorMessage",
}


def build_api(scope: Construct, settings: Settings) -> apigatewayv2.HttpApi:
    api = apigatewayv2.HttpApi(scope, "HttpApi", api_name=f"meterwell-{settings.stage}", create_default_stage=False)
    apigatewayv2.CfnStage(
        api,
        "Stage",
        api_id=api.api_id,
        stage_name="$default",
        auto_deploy=True,
        default_route_settings=apigatewayv2.CfnStage.RouteSettingsProperty(
            throttling_rate_limit=settings.requests_per_second, throttling_burst_limit=settings.request_burst
        ),
        access_log_settings=apigatewayv2.CfnStage.AccessLogSettingsProperty(
            destination_arn=log_group(api, "Logs").log_group_arn, format=json.dumps(_ACCESS_LOG)
        ),
    )
    return api


def add_route(api: apigatewayv2.HttpApi, route: Route, function: lambda_.Function) -> None:
    scope = Construct(api, f"Route{pascal(route.key)}")
    integration = apigatewayv2.CfnIntegration(
        scope,
        "Integration",
        api_id=api.api_id,
        integration_type="AWS_PROXY",
        integration_uri=function.function_arn,
        payload_format_version="2.0",
    )
    built = apigatewayv2.CfnRoute(
        scope, "Resource", api_id=api.api_id, route_key=route.key, target=f"integrations/{integration.ref}"
    )
    function.add_permission(
        "Permission",
        scope=scope,
        principal=iam.ServicePrincipal("apigateway.amazonaws.com"),
        source_arn=Stack.of(api).format_arn(service="execute-api", resource=api.api_id, resource_name="*"),
    )
    suppress_rule(built, "APIG4", "The function checks the caller itself: a scoped API key, or Stripe's signature.")
