"""What the synthesized templates promise. One file, so that one test process pays for synthesis."""

import json
import re
import zipfile

import pytest

from meterwell.reporting.export_tables import TABLES
from meterwell_infra import specs, topology
from meterwell_infra.settings import Settings
from meterwell_infra.topology import FUNCTIONS, RESOURCES
from tests.infra.aws.emitted import emitted_metrics
from tests.infra.aws.template import function_id, listed, logical_id, metric_of, ses_resources, text
from tests.manual import section

each_function = pytest.mark.parametrize("function", FUNCTIONS, ids=lambda function: function.name)

CUSTOMER_PREFIX = "arn:AWS::Partition:sns:AWS::Region:AWS::AccountId:meterwell-test-customer-"


def declared(kind):
    return [resource for resource in RESOURCES if isinstance(resource, kind)]


def triggers(kind):
    return [(function, each) for function in FUNCTIONS for each in function.triggers if isinstance(each, kind)]


def in_the_runbook(page, heading):
    """The names in the first column of a section's tables, from the rows that leave no cell empty."""
    rows = [line.split("|")[1:-1] for line in section(page, heading).splitlines() if line.startswith("| `")]
    return [name for row in rows if all(map(str.strip, row)) for name in re.findall("`(.+?)`", row[0])]


class TestOutsideChecks:
    def test_cdk_nag_finds_fault_only_with_the_careless_stack(self, assembly):
        report = json.loads((assembly / "validation-report.json").read_text())
        findings = [
            (construct["constructPath"], violation["ruleName"])
            for plugin in report["pluginReports"]
            for violation in plugin["violations"]
            for construct in violation["violatingConstructs"]
        ]
        assert {path.split("/")[0] for path, _ in findings} == {"careless"}, findings

    @pytest.mark.api
    def test_cfn_lint_finds_nothing(self, template):
        from cfnlint import api

        # W3005 is the DependsOn that CDK puts between every function and its role.
        config = api.ManualArgs(regions=["us-east-1"], ignore_checks=["W3005"])
        assert api.lint(json.dumps(template.document), config=config) == []


class TestPermissions:
    @each_function
    def test_a_role_allows_its_grants_its_trigger_and_its_log_and_no_more(self, template, function):
        built = template[function_id(function)]
        log = text(built["LoggingConfig"]["LogGroup"])
        expected = {("logs:CreateLogStream", log), ("logs:PutLogEvents", log)}
        for grant in function.grants:
            for action in grant.actions:
                if grant.resource == topology.SES:
                    expected |= {(f"ses:{action}", each) for each in ses_resources(action)}
                    continue
                if grant.resource == topology.QUOTAS:
                    expected.add(("lambda:GetAccountSettings", "*"))
                    continue
                suffix = f"/index/{grant.index.name}" if grant.index else "/*" if "Object" in action else ""
                made_later = grant.resource == topology.CUSTOMER_TOPICS
                target = f"{CUSTOMER_PREFIX}*" if made_later else logical_id(grant.resource) + suffix
                expected.add((f"{grant.resource.service}:{action}", target))
        for trigger in function.triggers:
            if isinstance(trigger, specs.QueueSource):
                reads = "ReceiveMessage DeleteMessage GetQueueAttributes"
                expected |= {(f"sqs:{action}", logical_id(trigger.queue)) for action in reads.split()}
            if isinstance(trigger, specs.StreamSource):
                reads = "DescribeStream DescribeStreamSummary GetRecords GetShardIterator ListShards ListStreams"
                expected |= {(f"kinesis:{action}", logical_id(trigger.stream)) for action in reads.split()}
                bucket = logical_id(trigger.on_failure)
                expected |= {("s3:ListBucket", bucket), ("s3:PutObject", f"{bucket}/*")}
        assert template.permissions(text(built["Role"])) == expected

    def test_no_role_is_shared_or_gets_permissions_from_elsewhere(self, template):
        roles = [text(function["Role"]) for function in template.of_type("Lambda::Function").values()]
        assert len(set(roles)) == len(roles) == len(FUNCTIONS)
        assert not any("ManagedPolicyArns" in role for role in template.of_type("IAM::Role").values())
        types = {each["Type"] for each in template.document["Resources"].values()}
        assert {kind for kind in types if kind.startswith("AWS::IAM::")} == {"AWS::IAM::Role"}

    def test_only_this_api_and_the_rule_for_email_may_invoke_and_only_their_own_functions(self, template):
        permissions = template.of_type("Lambda::Permission")
        for_ses = permissions.pop("MeterwellEmailEventsFunctionEvents")
        assert text(for_ses["SourceArn"]) == "MeterwellEmailEventsFunctionRule"
        permissions = permissions.values()
        routed = {function_id(function) for function, _ in triggers(specs.Route)}
        assert {text(each["FunctionName"]) for each in permissions} == routed
        assert all(text(each["SourceArn"]).endswith(":MeterwellHttpApi/*") for each in permissions)


class TestUpdating:
    @staticmethod
    def waits_for(template, name):
        return set(listed(template.document["Resources"][name].get("DependsOn", [])))

    def test_what_an_app_calls_is_updated_first_and_aggregate_last(self, template):
        everyone = set(template.of_type("Lambda::Function"))
        first, last = {"MeterwellIngestFunction", "MeterwellEntitleFunction"}, "MeterwellAggregateFunction"
        assert {name: self.waits_for(template, name) & everyone for name in everyone} == (
            dict.fromkeys(everyone, first) | {name: set() for name in first} | {last: everyone - {last}}
        )

    @each_function
    def test_a_function_waits_for_its_role_which_holds_its_grants_itself(self, template, function):
        role = text(template[function_id(function)]["Role"])
        assert role in self.waits_for(template, function_id(function))
        assert template.permissions(role)
        assert self.waits_for(template, role) == set()


class TestWiring:
    @each_function
    def test_a_function_gets_the_settings_and_its_own_resources_addresses(self, template, function):
        # `Ref` gives a table's, stream's or bucket's name, a queue's URL, and a topic's or secret's ARN.
        addresses = {resource.variable: {"Ref": logical_id(resource)} for resource in function.resources}
        variables = template[function_id(function)]["Environment"]["Variables"]
        if (prefix := topology.CUSTOMER_TOPICS.variable) in addresses:
            assert text(variables[prefix]) == CUSTOMER_PREFIX
            addresses[prefix] = variables[prefix]
        if topology.QUOTAS in function.resources:
            addresses[topology.QUOTAS.variable] = "*"
        if function.makes_links:
            addresses[specs.PUBLIC_URL_VARIABLE] = {"Fn::GetAtt": ["MeterwellHttpApi", "ApiEndpoint"]}
        assert variables == Settings(stage="test").environment() | addresses

    @each_function
    def test_a_function_runs_its_handler_from_a_bundle_built_for_its_runtime(self, template, assembly, function):
        built = template[function_id(function)]
        assert (built["Runtime"], built["Architectures"]) == ("python3.13", ["arm64"])
        assert (built["Handler"], built["Timeout"]) == (function.handler, function.timeout.total_seconds())
        with zipfile.ZipFile(assembly / f"asset.{built['Code']['S3Key']}") as bundle:
            names = bundle.namelist()
            assert sum(entry.file_size for entry in bundle.infolist()) < 250_000_000
            # A library for Python's stable ABI does not name its processor, so its ELF header is read.
            stable = [name for name in names if name.endswith(".abi3.so")]
            assert all(bundle.open(name).read(20)[18:] == b"\xb7\x00" for name in stable), "not built for arm64"
        kinds = {name.split(".", 1)[1] for name in names if name.endswith(".so") and name not in stable}
        assert kinds == {"cpython-313-aarch64-linux-gnu.so"}
        assert {name.rsplit(".", 2)[1] for name in names if name.endswith(".pyc")} <= {"cpython-313"}
        assert ("stripe/__init__.py" in names) == (function.bundle == "full")

    def test_each_route_reaches_its_function_with_payload_format_2(self, template):
        reached = {}
        for route in template.of_type("ApiGatewayV2::Route").values():
            integration = template[text(route["Target"]).removeprefix("integrations/")]
            reached[route["RouteKey"]] = (text(integration["IntegrationUri"]), integration["PayloadFormatVersion"])
        assert reached == {route.key: (function_id(function), "2.0") for function, route in triggers(specs.Route)}

    def test_the_stream_is_read_from_its_start_and_failures_are_saved_before_they_expire(self, template):
        reader = template.reader_of(topology.EVENTS)
        assert text(reader["FunctionName"]) == "MeterwellAggregateFunction"
        assert reader["StartingPosition"] == "TRIM_HORIZON"
        assert reader["FunctionResponseTypes"] == ["ReportBatchItemFailures"]
        assert reader["BisectBatchOnFunctionError"]
        assert "MaximumRetryAttempts" not in reader
        assert reader["MaximumRecordAgeInSeconds"] <= template["MeterwellEventsStream"]["RetentionPeriodHours"] * 1800
        assert text(reader["DestinationConfig"]["OnFailure"]["Destination"]) == "MeterwellSetAsideBucket"

    def test_a_message_is_hidden_for_six_timeouts_and_ends_in_a_dead_letter_queue(self, template):
        for function, source in triggers(specs.QueueSource):
            queue, reader = template[logical_id(source.queue)], template.reader_of(source.queue)
            assert text(reader["FunctionName"]) == function_id(function)
            assert reader["FunctionResponseTypes"] == ["ReportBatchItemFailures"]
            assert reader["ScalingConfig"]["MaximumConcurrency"] == source.max_concurrency
            assert queue["VisibilityTimeout"] >= 6 * function.timeout.total_seconds()
            assert queue["RedrivePolicy"]["maxReceiveCount"] == source.queue.max_receives
            assert template[text(queue["RedrivePolicy"]["deadLetterTargetArn"])]["MessageRetentionPeriod"] == 14 * 86400

    def test_each_schedule_names_its_job_and_may_invoke_only_its_function(self, template):
        targets = [schedule["Target"] for schedule in template.of_type("Scheduler::Schedule").values()]
        jobs = {json.loads(target["Input"])["job"]: text(target["Arn"]) for target in targets}
        assert jobs == {schedule.name: function_id(function) for function, schedule in triggers(specs.Schedule)}
        for target in targets:
            assert template.permissions(text(target["RoleArn"])) == {("lambda:InvokeFunction", text(target["Arn"]))}

    def test_of_what_is_set_aside_only_the_samples_of_rejects_expire(self, template):
        (rule,) = template[logical_id(topology.SET_ASIDE)]["LifecycleConfiguration"]["Rules"]
        assert (rule["Prefix"], rule["ExpirationInDays"]) == ("rejected/", 30)
        assert rule["NoncurrentVersionExpiration"] == {"NoncurrentDays": 1}

    def test_a_table_has_the_keys_indexes_and_expiry_that_were_declared(self, template):
        def keys(built):
            return [key["AttributeName"] for key in built["KeySchema"]]

        for table in declared(specs.Table):
            built = template[logical_id(table)]
            assert keys(built) == [key for key in (table.partition_key, table.sort_key) if key]
            assert built.get("TimeToLiveSpecification", {}).get("AttributeName") == table.expiry_attribute
            indexes = {index["IndexName"]: keys(index) for index in built.get("GlobalSecondaryIndexes", [])}
            assert indexes == {index.name: [index.partition_key, index.sort_key] for index in table.indexes}


class TestData:
    def test_whatever_holds_state_outlives_the_stack(self, template):
        for kind in ("DynamoDB::Table", "Kinesis::Stream", "S3::Bucket", "SQS::Queue", "SecretsManager::Secret"):
            for name in template.of_type(kind):
                resource = template.document["Resources"][name]
                assert resource["DeletionPolicy"] in ("Retain", "RetainExceptOnCreate"), name
                assert resource["UpdateReplacePolicy"] == "Retain", name

    def test_every_table_can_be_restored_and_cannot_be_deleted_by_accident(self, template):
        for table in template.of_type("DynamoDB::Table").values():
            assert table["PointInTimeRecoverySpecification"]["PointInTimeRecoveryEnabled"]
            assert table["DeletionProtectionEnabled"]

    def test_everything_is_encrypted_at_rest(self, template):
        assert all(each["SSESpecification"]["SSEEnabled"] for each in template.of_type("DynamoDB::Table").values())
        for kind, setting in [
            ("Kinesis::Stream", "StreamEncryption"),
            ("S3::Bucket", "BucketEncryption"),
            ("SNS::Topic", "KmsMasterKeyId"),
            ("SQS::Queue", "SqsManagedSseEnabled"),
        ]:
            assert all(each.get(setting) for each in template.of_type(kind).values()), kind

    def test_the_logical_ids_of_released_state_never_change(self, template):
        assert template.document["Resources"].keys() >= {
            *(f"Meterwell{name}Table" for name in ("Claims", "Usage", "Catalog", "Books")),
            *(f"Meterwell{name}Queue" for name in ("Rate", "Invoice", "Sync", "Notify", "Reconcile")),
            *(f"Meterwell{name}QueueDeadLetters" for name in ("Rate", "Invoice", "Sync", "Notify", "Reconcile")),
            *("MeterwellEventsStream", "MeterwellSetAsideBucket", "MeterwellStripeSecret", "MeterwellHttpApi"),
            "MeterwellSigningSecret",
            *("MeterwellNotificationsTopic", "MeterwellAlarmsTopic", "MeterwellAlarmsKey"),
        }

    def test_a_secret_starts_as_a_constant_so_that_no_redeployment_rewrites_it(self, template, example):
        for each in (template, example):
            values = [
                (secret.get("SecretString"), secret.get("GenerateSecretString"))
                for secret in each.of_type("SecretsManager::Secret").values()
            ]
            assert values == [("{}", None), (None, {"ExcludePunctuation": True, "PasswordLength": 64})]

    def test_the_template_neither_holds_nor_resolves_a_secret(self, template):
        assert not re.search(r"\{\{resolve:|\b(sk|rk|whsec)_\w", json.dumps(template.document))

    def test_the_outputs_are_addresses_only(self, template):
        assert {name: text(output["Value"]) for name, output in template.document["Outputs"].items()} == {
            "MeterwellApiUrl": "MeterwellHttpApi.ApiEndpoint",
            "MeterwellStripeWebhookUrl": "MeterwellHttpApi.ApiEndpoint/v1/webhooks/stripe",
            "MeterwellStreamName": "MeterwellEventsStream",
            "MeterwellKeysFunction": "MeterwellKeysFunction",
            "MeterwellStripeSecretArn": "MeterwellStripeSecret",
            "MeterwellNotificationsTopicArn": "MeterwellNotificationsTopic",
            "MeterwellAlarmTopicArn": "MeterwellAlarmsTopic",
            "MeterwellDashboardUrl": (
                "https://console.aws.amazon.com/cloudwatch/home?region=AWS::Region#dashboards:name=MeterwellDashboard"
            ),
        }


class TestAnalytics:
    def test_a_glue_table_has_the_columns_of_its_rows_and_finds_their_days(self, template):
        built = {each["TableInput"]["Name"]: each["TableInput"] for each in template.of_type("Glue::Table").values()}
        assert built.keys() == {"events", "invoice_lines"}
        for table in TABLES:
            stored, parameters = built[table.name]["StorageDescriptor"], built[table.name]["Parameters"]
            assert stored["Columns"] == [{"Name": each.name, "Type": each.kind.name} for each in table.columns]
            assert built[table.name]["PartitionKeys"] == [{"Name": "day", "Type": "date"}]
            assert (parameters["projection.enabled"], parameters["projection.day.format"]) == ("true", "yyyy-MM-dd")
            location = f"s3://MeterwellAnalyticsBucket/v1/{table.name}/"
            assert text(stored["Location"]) == location
            assert text(parameters["storage.location.template"]) == location + "day=${day}/"

    def test_no_query_escapes_the_workgroups_encryption_or_its_scan_limit(self, template):
        [workgroup] = [each["WorkGroupConfiguration"] for each in template.of_type("Athena::WorkGroup").values()]
        assert (workgroup["EnforceWorkGroupConfiguration"], workgroup["BytesScannedCutoffPerQuery"]) == (True, 10**11)
        assert workgroup["ResultConfiguration"]["EncryptionConfiguration"] == {"EncryptionOption": "SSE_S3"}


class TestAlarms:
    def test_every_alarm_goes_to_a_topic_that_cloudwatch_can_publish_to(self, template):
        def cloudwatch_may(policy):
            return {
                action
                for each in policy["Statement"]
                if (each["Effect"], each["Principal"]) == ("Allow", {"Service": "cloudwatch.amazonaws.com"})
                for action in listed(each["Action"])
            }

        for alarm in template.of_type("CloudWatch::Alarm").values():
            assert alarm["AlarmActions"] == [{"Ref": "MeterwellAlarmsTopic"}]
        key = template[text(template["MeterwellAlarmsTopic"]["KmsMasterKeyId"])]
        assert cloudwatch_may(key["KeyPolicy"]) == {"kms:Decrypt", "kms:GenerateDataKey*"}
        assert cloudwatch_may(template["MeterwellAlarmsTopicPolicy"]["PolicyDocument"]) == {"sns:Publish"}

    def test_one_crash_dead_letter_or_record_set_aside_is_enough(self, template):
        dead_letters = [f"{logical_id(queue)}DeadLetters.QueueName" for queue in declared(specs.Queue)]
        reader = "MeterwellAggregateFunctionEventsStream"
        for alarm in [
            *(template.alarm("AWS/Lambda/Errors", FunctionName=function_id(function)) for function in FUNCTIONS),
            *(template.alarm("AWS/SQS/ApproximateNumberOfMessagesVisible", QueueName=each) for each in dead_letters),
            template.alarm("AWS/Lambda/DestinationDeliveryFailures", FunctionName="MeterwellAggregateFunction"),
            template.alarm("AWS/Lambda/OnFailureDestinationDeliveredEventCount", EventSourceMappingUUID=reader),
            template.alarm("Meterwell/SetAside", service="meterwell", stage="test"),
        ]:
            rule = (alarm["ComparisonOperator"], alarm["Threshold"], alarm["DatapointsToAlarm"])
            assert rule == ("GreaterThanThreshold", 0, 1)
        assert template[reader]["MetricsConfig"] == {"Metrics": ["EventCount"]}

    def test_any_drift_or_missed_check_raises_an_alarm(self, template):
        for name in ("ReconciliationDrift", "ReconciliationIncomplete"):
            alarm = template.alarm(f"Meterwell/{name}", service="meterwell", stage="test")
            assert (alarm["Threshold"], alarm["DatapointsToAlarm"]) == (0, 1)

    def test_a_silent_stream_reader_counts_as_behind(self, template):
        alarm = template.alarm("AWS/Lambda/IteratorAge", FunctionName="MeterwellAggregateFunction")
        assert alarm["TreatMissingData"] == "breaching"

    def test_one_failure_of_work_is_quiet_but_one_message_that_keeps_failing_is_not(self, template):
        alarm = template.alarm("Meterwell/WorkFailed", service="meterwell", stage="test")
        between_tries = max(queue.get("VisibilityTimeout", 0) for queue in template.of_type("SQS::Queue").values())
        tries_in_window = alarm["Period"] * alarm["EvaluationPeriods"] // between_tries
        assert 1 < alarm["DatapointsToAlarm"] <= tries_in_window

    @pytest.mark.parametrize(("name", "limit"), [("IngestLatency", 200), ("RatingTime", 1000)])
    def test_a_slow_p99_raises_an_alarm_however_few_the_samples_but_one_cold_start_does_not(
        self, template, name, limit
    ):
        alarm = template.alarm(f"Meterwell/{name}", service="meterwell", stage="test")
        rule = (alarm["ExtendedStatistic"], alarm["ComparisonOperator"], alarm["Threshold"])
        assert rule == ("p99", "GreaterThanThreshold", limit)
        assert (alarm["EvaluateLowSampleCountPercentile"], alarm["TreatMissingData"]) == ("evaluate", "notBreaching")
        assert alarm["DatapointsToAlarm"] > 1

    @pytest.mark.parametrize("name", ["OverdueCloses", "HeldCloses"])
    def test_one_late_close_raises_an_alarm_that_lasts_until_the_next_report(self, template, name):
        alarm = template.alarm(f"Meterwell/{name}", service="meterwell", stage="test")
        assert (alarm["Threshold"], alarm["DatapointsToAlarm"]) == (0, 1)
        assert alarm["Period"] * alarm["EvaluationPeriods"] > topology.SWEEP_HOURLY.every.total_seconds()

    def test_a_schedule_that_misses_a_run_raises_an_alarm_and_one_that_is_on_time_does_not(self, template):
        for _, schedule in triggers(specs.Schedule):
            alarm = template.alarm(f"Meterwell/{schedule.name.title()}Sweeps", service="meterwell", stage="test")
            rule = (alarm["ComparisonOperator"], alarm["Threshold"], alarm["TreatMissingData"])
            assert rule == ("LessThanThreshold", 1, "breaching")
            every = schedule.every.total_seconds()
            assert alarm["DatapointsToAlarm"] == alarm["EvaluationPeriods"]
            assert every + alarm["Period"] < alarm["Period"] * alarm["EvaluationPeriods"] <= max(1.5 * every, 900)

    def test_each_queue_is_watched_for_work_that_waits_while_its_own_reader_does_not_run(self, template):
        for function, source in triggers(specs.QueueSource):
            [rule, *inputs] = template[f"MeterwellAlarms{source.queue.name.title()}Silent"]["Metrics"]
            reader = frozenset({("FunctionName", function_id(function))})
            queue = frozenset({("QueueName", f"{logical_id(source.queue)}.QueueName")})
            assert {each["Id"]: metric_of(each["MetricStat"]["Metric"]) for each in inputs} == {
                "runs": ("AWS/Lambda", "Invocations", reader),
                "throttles": ("AWS/Lambda", "Throttles", reader),
                "waiting": ("AWS/SQS", "ApproximateNumberOfMessagesVisible", queue),
            }
            assert set(re.findall(r"FILL\((\w+), 0\)", rule["Expression"])) == {each["Id"] for each in inputs}

    def test_no_alarm_looks_further_back_than_cloudwatch_allows(self, template):
        for name, alarm in template.of_type("CloudWatch::Alarm").items():
            inputs = [each["MetricStat"] for each in alarm.get("Metrics", []) if "MetricStat" in each]
            [period] = {each["Period"] for each in inputs or [alarm]}
            assert period % 60 == 0, name
            assert period * alarm["EvaluationPeriods"] <= 86400 * (7 if period >= 3600 else 1), name


@pytest.fixture(scope="module")
def emitted():
    return emitted_metrics("test")


class TestWatching:
    def test_every_metric_of_ours_that_is_graphed_or_has_an_alarm_is_emitted_by_a_handler(self, template, emitted):
        graphed, alarmed = (
            {each for each in metrics if not each[0].startswith("AWS/")}
            for metrics in (template.graphed_metrics(), template.alarmed_metrics())
        )
        assert set() < alarmed <= graphed
        assert graphed == emitted

    def test_no_metric_has_a_dimension_that_grows_with_customers(self, emitted):
        assert {dimensions for _, _, dimensions in emitted} == {
            frozenset({("service", "meterwell"), ("stage", "test")})
        }

    def test_the_dashboard_shows_every_alarm_under_a_name_that_no_other_stage_or_region_has(self, template):
        [shown] = [widget["alarms"] for widget in template.widgets() if "alarms" in widget]
        assert sorted(shown) == sorted(template.of_type("CloudWatch::Alarm"))
        assert len(shown) <= 100  # the widget's limit
        assert text(template["MeterwellDashboard"]["DashboardName"]) == "meterwell-test-AWS::Region"

    def test_the_runbook_has_a_row_for_every_alarm_and_for_no_other(self, template):
        each_of = {"<Function>": FUNCTIONS, "<Queue>": declared(specs.Queue)}
        documented = []
        for name in in_the_runbook("run/operating.md", "Alarms"):
            kind, rest = re.fullmatch(r"(<\w+>)?(\w+)", name).groups()
            documented += [each.name.title().replace("_", "") + rest for each in each_of[kind]] if kind else [rest]
        assert sorted(f"MeterwellAlarms{each}" for each in documented) == sorted(template.of_type("CloudWatch::Alarm"))

    def test_the_runbook_has_a_row_for_every_metric_and_for_no_other(self, emitted):
        assert sorted(in_the_runbook("reference/api.md", "Metrics")) == sorted(name for _, name, _ in emitted)


class TestInYourOwnApp:
    def test_settings_reach_the_stream_its_reader_and_the_functions(self, template, example):
        assert template["MeterwellEventsStream"]["StreamModeDetails"] == {"StreamMode": "ON_DEMAND"}
        stream = example["MeterwellEventsStream"]
        assert (stream["StreamModeDetails"], stream["ShardCount"]) == ({"StreamMode": "PROVISIONED"}, 2)
        assert example.reader_of(topology.EVENTS)["MaximumBatchingWindowInSeconds"] == 5
        assert example["MeterwellInvoiceFunction"]["Environment"]["Variables"]["METERWELL_GRACE_SECONDS"] == "7200"

    def test_settings_reach_the_alarms(self, example):
        names = ("IngestLatency", "RatingTime", "AggregateLag", "EmailBounceRate")
        assert [example[f"MeterwellAlarms{name}"]["Threshold"] for name in names] == [300, 1500, 600_000, 0.02]

    def test_the_app_can_use_the_constructs_attributes(self, example):
        [subscription] = example.of_type("SNS::Subscription").values()
        [parameter] = example.of_type("SSM::Parameter").values()
        assert text(subscription["TopicArn"]) == "MeterwellAlarmsTopic"
        assert text(parameter["Value"]) == "MeterwellHttpApi.ApiEndpoint"

    def test_a_producer_may_put_events_on_the_stream_and_nothing_else(self, example):
        [policy] = [each for id, each in example.of_type("IAM::Policy").items() if id.startswith("Producer")]
        [statement] = policy["PolicyDocument"]["Statement"]
        assert statement["Action"] == ["kinesis:PutRecord", "kinesis:PutRecords"]
        assert text(statement["Resource"]) == "MeterwellEventsStream"

    def test_logical_ids_do_not_depend_on_the_stage_or_the_constructs_name(self, template, example):
        assert template.document["Resources"].keys() <= example.document["Resources"].keys()

    def test_without_python_3_13_it_deploys_and_says_how_to_get_bytecode(self, example_app):
        [warning] = [each.data for each in example_app["billing"].node.metadata if each.type == "aws:cdk:warning"]
        assert "uv python install 3.13" in warning

    def test_a_second_in_one_stack_is_refused(self, example_app, example):
        with pytest.raises(ValueError, match="Platform/Billing is already in this stack"):
            example_app["Meterwell"](example_app["stack"], "Another")


def test_a_mistake_in_the_context_ends_the_app_with_a_message_and_no_traceback(cdk):
    from meterwell_infra.aws.__main__ import main

    with pytest.raises(SystemExit, match="Did you mean stage"):
        main(cdk.App(context={"stge": "prod"}))
