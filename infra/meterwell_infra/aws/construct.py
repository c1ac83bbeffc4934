"""All of Meterwell as one construct, built from the topology."""

from typing import assert_never

from aws_cdk import CfnOutput, Stack
from aws_cdk import aws_iam as iam
from aws_cdk import aws_lambda as lambda_
from constructs import Construct

from meterwell_infra import specs, topology
from meterwell_infra.aws.alarms import Alarms
from meterwell_infra.aws.analytics import Analytics
from meterwell_infra.aws.api import add_route, build_api
from meterwell_infra.aws.dashboard import build_dashboard, dashboard_url
from meterwell_infra.aws.domain import build_domain
from meterwell_infra.aws.email import deliver_email_events
from meterwell_infra.aws.functions import build_function, bundled_code, update_in_waves
from meterwell_infra.aws.logical_ids import fix_logical_ids
from meterwell_infra.aws.resources import Resources
from meterwell_infra.aws.triggers import read_queue, read_stream, run_on_schedule
from meterwell_infra.settings import Settings


class Meterwell(Construct):
    """A billing engine. A stack holds at most one, as its logical ids do not depend on the construct's id or place.

    Attributes:
        api, api_url: the HTTP API and its address, which is the custom domain if there is one.
        domain_target: the host that the custom domain must point at, or None.
        stream_name: the Kinesis stream, for producers that `grant_put_events` has let in.
        notifications_topic: usage alerts and invoice events.
        alarm_topic: alarms for the operator.
        dashboard: the CloudWatch dashboard, which takes more widgets.
        stripe_secret: where the operator puts Stripe's keys.
        analytics: the Glue `database` and the Athena `workgroup`.
        functions: each Lambda function by its name in the topology.
        resources: each table, stream, queue, topic, bucket and secret by its declaration in the topology.
    """

    def __init__(self, scope: Construct, construct_id: str, *, settings: Settings | None = None) -> None:
        super().__init__(scope, construct_id)
        self._refuse_a_second_in_the_stack()
        self.settings = settings or Settings()
        self.resources = Resources(self, topology.RESOURCES, self.settings)
        self.api = build_api(self, self.settings)
        domain = self.settings.domain_name
        self.domain_target = build_domain(self, self.api, domain, self.settings) if domain else None
        self.api_url = f"https://{domain}" if domain else self.api.api_endpoint
        self.analytics = Analytics(self, "Analytics", self.resources.buckets[topology.ANALYTICS], self.settings)
        self._alarms = Alarms(self, "Alarms", self.settings)

        code = bundled_code(self, {declared.bundle for declared in topology.FUNCTIONS})
        self.functions: dict[str, lambda_.Function] = {}
        for declared in topology.FUNCTIONS:
            function = build_function(
                self, declared, code[declared.bundle], self.resources, self.settings, self.api_url
            )
            self.functions[declared.name] = function
            self._connect(declared, function)
            self._alarms.watch_function(declared.name, function)
        update_in_waves({declared: self.functions[declared.name] for declared in topology.FUNCTIONS})
        for queue, dead_letters in self.resources.dead_letters.items():
            self._alarms.watch_dead_letters(queue.name, dead_letters)
        self._alarms.watch_api(self.api)
        self._alarms.watch_speed()
        self._alarms.watch_closes()
        self._alarms.watch_own_metrics()
        self.dashboard = build_dashboard(self, self.settings, self.api, self.resources, self._alarms.all)

        self.stream_name = self.resources.streams[topology.EVENTS].stream_name
        self.notifications_topic = self.resources.topics[topology.NOTIFICATIONS]
        self.alarm_topic = self._alarms.topic
        self.stripe_secret = self.resources.secrets[topology.STRIPE]
        self._add_outputs()
        fix_logical_ids(self)

    def grant_put_events(self, producer: iam.IGrantable) -> iam.Grant:
        """Let a role or a function put usage straight on the stream, for any customer. It can read nothing."""
        return self.resources.streams[topology.EVENTS].grant(producer, "kinesis:PutRecord", "kinesis:PutRecords")

    def _refuse_a_second_in_the_stack(self) -> None:
        stack = Stack.of(self)
        for other in stack.node.find_all():
            if isinstance(other, Meterwell) and other is not self and Stack.of(other) is stack:
                raise ValueError(f"{other.node.path} is already in this stack. Give each Meterwell a stack of its own.")

    def _connect(self, declared: specs.Function, function: lambda_.Function) -> None:
        for trigger in declared.triggers:
            match trigger:
                case specs.Route():
                    add_route(self.api, trigger, function)
                case specs.StreamSource():
                    mapping = read_stream(function, trigger, self.resources, self.settings)
                    self._alarms.watch_stream_reader(declared.name, function, mapping)
                case specs.QueueSource():
                    read_queue(function, trigger, self.resources)
                    self._alarms.watch_queue_reader(trigger.queue.name, function, self.resources.queues[trigger.queue])
                case specs.Schedule():
                    run_on_schedule(function, trigger)
                    self._alarms.watch_schedule(trigger)
                case specs.EmailEvents():
                    configuration_set = self.resources.addresses[trigger.configuration_set]
                    deliver_email_events(function, configuration_set)
                    self._alarms.watch_email(configuration_set)
                case _:
                    assert_never(trigger)

    def _add_outputs(self) -> None:
        outputs = {
            "ApiUrl": (self.api_url, "The base URL of the API"),
            "StreamName": (self.stream_name, "Where producers inside AWS can put events"),
            "KeysFunction": (self.functions["keys"].function_name, "Invoke it for an admin API key"),
            "StripeSecretArn": (self.stripe_secret.secret_arn, "Where Stripe's keys go"),
            "StripeWebhookUrl": (f"{self.api_url}/v1/webhooks/stripe", "The endpoint to give Stripe"),
            "NotificationsTopicArn": (self.notifications_topic.topic_arn, "Usage alerts and invoice events"),
            "AlarmTopicArn": (self.alarm_topic.topic_arn, "Alarms for the operator"),
            "DashboardUrl": (dashboard_url(self.dashboard), "The CloudWatch dashboard"),
        }
        if self.domain_target:
            outputs["DomainTarget"] = (self.domain_target, "The host that the custom domain must point at")
        for name, (value, description) in outputs.items():
            CfnOutput(self, name, value=value, description=description).override_logical_id(f"Meterwell{name}")
