"""What holds state, as it was released. CloudFormation would replace a resource, empty, if any of this changed."""

import pytest

pytestmark = pytest.mark.api

REPLACING = {
    "ApiGatewayV2::Api": ("ProtocolType",),  # its id is in every client's URL
    "DynamoDB::Table": ("TableName", "KeySchema", "LocalSecondaryIndexes", "ImportSourceSpecification"),
    "KMS::Key": ("KeySpec", "KeyUsage", "MultiRegion", "Origin"),
    "Kinesis::Stream": ("Name",),
    "Logs::LogGroup": ("LogGroupName", "LogGroupClass"),
    "S3::Bucket": ("BucketName",),
    "SNS::Topic": ("TopicName", "FifoTopic"),
    "SQS::Queue": ("QueueName", "FifoQueue"),
    "SecretsManager::Secret": ("Name",),
}
"""For each stateful type, the properties that cannot change in place."""

STATELESS = {
    *("ApiGatewayV2::Integration", "ApiGatewayV2::Route", "ApiGatewayV2::Stage", "Scheduler::Schedule"),
    *("Athena::WorkGroup", "Glue::Database", "Glue::Table", "CloudWatch::Alarm", "CloudWatch::Dashboard"),
    *("SES::ConfigurationSet", "SES::ConfigurationSetEventDestination", "Events::Rule"),
    *("IAM::Role", "S3::BucketPolicy", "SNS::TopicPolicy", "SQS::QueuePolicy"),
    *("Lambda::EventSourceMapping", "Lambda::Function", "Lambda::Permission"),
}


def keys(*names):
    return [{"AttributeName": name, "KeyType": kind} for name, kind in zip(names, ("HASH", "RANGE"), strict=False)]


def each_of(kind, pattern, names, **properties):
    return {f"Meterwell{pattern.format(name)}": (kind, properties) for name in names.split()}


RELEASED = {
    **each_of("DynamoDB::Table", "{}Table", "Claims", KeySchema=keys("pk")),
    **each_of("DynamoDB::Table", "{}Table", "Usage Catalog Books", KeySchema=keys("pk", "sk")),
    **each_of("Kinesis::Stream", "{}Stream", "Events"),
    **each_of("SQS::Queue", "{}Queue", "Rate Invoice Sync Notify Reconcile"),
    **each_of("SQS::Queue", "{}QueueDeadLetters", "Rate Invoice Sync Notify Reconcile"),
    **each_of("S3::Bucket", "{}Bucket", "SetAside Summaries Analytics Numbers"),
    **each_of("SQS::Queue", "Dispatch{}", "Queue QueueDeadLetters"),
    **each_of("Logs::LogGroup", "{}Logs", "Dispatch"),
    **each_of("SQS::Queue", "Email{}", "Queue QueueDeadLetters"),
    **each_of("Logs::LogGroup", "{}Logs", "Email EmailEvents Pay"),
    **each_of("Logs::LogGroup", "{}Logs", "Account"),
    **each_of("SecretsManager::Secret", "{}Secret", "Stripe Signing"),
    **each_of("SNS::Topic", "{}Topic", "Notifications Alarms"),
    **each_of("KMS::Key", "{}Key", "Alarms"),
    **each_of("ApiGatewayV2::Api", "{}Api", "Http", ProtocolType="HTTP"),
    **each_of("Logs::LogGroup", "{}Logs", "HttpApi Ingest Aggregate Api Entitle Portal Console Sweep"),
    **each_of("Logs::LogGroup", "{}Logs", "Rate Invoice Sync Reconcile Webhook Notify Keys"),
}
"""Add a line for a new stateful resource. Never change or remove one."""

DUE, LISTING = {"due": keys("due_shard", "due_at")}, {"listing": keys("list_pk", "list_sk")}
INDEXES = {"Claims": {}, "Usage": DUE, "Catalog": LISTING, "Books": DUE | LISTING}


def test_every_resource_is_pinned_unless_its_type_holds_no_state(template):
    found = {}
    for id, resource in template.document["Resources"].items():
        kind, properties = resource["Type"].removeprefix("AWS::"), resource.get("Properties", {})
        if kind not in STATELESS:
            found[id] = (kind, {name: properties[name] for name in REPLACING.get(kind, ()) if name in properties})
    assert found == RELEASED


@pytest.mark.parametrize("name", INDEXES)
def test_a_table_keeps_its_indexes_and_the_types_of_its_keys(template, name):
    table = template[f"Meterwell{name}Table"]
    indexes = table.get("GlobalSecondaryIndexes", [])
    assert {each["IndexName"]: each["KeySchema"] for each in indexes} == INDEXES[name]
    assert all(each["Projection"] == {"ProjectionType": "KEYS_ONLY"} for each in indexes)
    assert {each["AttributeType"] for each in table["AttributeDefinitions"]} == {"S"}
