"""The topology's resources, created in a local account."""

import json
from collections.abc import Iterable
from secrets import token_hex

from meterwell_infra.local.cloud.account import Account
from meterwell_infra.local.cloud.sqs import QueueMessage
from meterwell_infra.local.data.rows import Rows
from meterwell_infra.settings import Settings
from meterwell_infra.specs import (
    Bucket,
    ConfigurationSet,
    LambdaQuotas,
    Queue,
    QueueDeadLetters,
    Resource,
    Secret,
    Stream,
    Table,
    Topic,
    Topics,
)

MIN_SHARDS = 2
"""With one shard, a handler that wrongly relied on the order of the whole stream would pass its tests."""


class Deployment:
    def __init__(self, account: Account, settings: Settings, resources: Iterable[Resource]) -> None:
        self.account = account
        self.settings = settings
        self._dead_letters: dict[Queue, str] = {}
        self._addresses = {each: "*" if isinstance(each, LambdaQuotas) else self._create(each) for each in resources}
        account.restore()

    def name(self, resource: Resource) -> str:
        name = f"meterwell-{self.settings.stage}-{resource.name}".replace("_", "-")
        # Bucket names are shared by all accounts.
        return f"{name}-{self.account.id}" if isinstance(resource, Bucket) else name

    def address(self, resource: Resource) -> str:
        return self._addresses[resource]

    def dead_letter_address(self, queue: Queue) -> str:
        return self._dead_letters[queue]

    def environment(self, resources: Iterable[Resource]) -> dict[str, str]:
        return self.settings.environment() | {resource.variable: self.address(resource) for resource in resources}

    def subscribe(self, topic: Topic) -> list[str]:
        """Subscribe a queue to the topic. The list grows by the body of each message that SNS delivers to it."""
        rows = Rows(self.account.folder, f"message of topic {topic.name}", str)
        delivered = list(rows.load().values())

        def receive(message: QueueMessage) -> None:
            rows.save(message.id, message.body)
            delivered.append(message.body)

        inbox = f"{self.name(topic)}-inbox"
        self._create_queue(inbox)
        self.account.on_message(inbox, receive)
        self.account.client("sns").subscribe(
            TopicArn=self.address(topic),
            Protocol="sqs",
            Endpoint=self.account.arn("sqs", inbox),
            Attributes={"RawMessageDelivery": "true"},
        )
        return delivered

    def fill(self, secret: Secret, values: dict[str, str]) -> None:
        secrets = self.account.client(secret.service)
        secrets.put_secret_value(SecretId=self.address(secret), SecretString=json.dumps(values))

    def _create(self, resource: Resource) -> str:
        service = "sesv2" if isinstance(resource, ConfigurationSet) else resource.service
        name, client = self.name(resource), self.account.client(service)
        match resource:
            case Table():
                client.create_table(TableName=name, BillingMode="PAY_PER_REQUEST", **_schema(resource))
            case Stream():
                shards = self.settings.shards if self.settings.stream_mode == "provisioned" else MIN_SHARDS
                client.create_stream(StreamName=name, ShardCount=max(shards, MIN_SHARDS))
            case Bucket():
                client.create_bucket(Bucket=name)
            case ConfigurationSet():
                client.create_configuration_set(ConfigurationSetName=name)
            case Queue():
                self._dead_letters[resource] = self._create_queue(f"{name}-dead-letters")
                return self._create_queue(name)
            case QueueDeadLetters():
                return next(url for owner, url in self._dead_letters.items() if owner.name == resource.name)
            case Topic():
                return str(client.create_topic(Name=name)["TopicArn"])
            case Topics():
                return self.account.arn("sns", resource.prefix(self.settings.stage))
            case Secret():
                secrets = Rows(self.account.folder, "secret", str)
                value = secrets.setdefault(resource.name, lambda: token_hex(32)) if resource.generated else "{}"
                return str(client.create_secret(Name=name, SecretString=value)["ARN"])
            case _:
                raise NotImplementedError(f"the local runtime cannot create a {type(resource).__name__}")
        return name

    def _create_queue(self, name: str) -> str:
        return str(self.account.client("sqs").create_queue(QueueName=name)["QueueUrl"])


def _schema(table: Table) -> dict[str, object]:
    names = [table.partition_key, table.sort_key]
    names += [name for index in table.indexes for name in (index.partition_key, index.sort_key)]
    schema: dict[str, object] = {
        "KeySchema": _keys(table.partition_key, table.sort_key),
        "AttributeDefinitions": [
            {"AttributeName": name, "AttributeType": "S"} for name in dict.fromkeys(names) if name
        ],
    }
    if table.indexes:
        schema["GlobalSecondaryIndexes"] = [
            {
                "IndexName": index.name,
                "KeySchema": _keys(index.partition_key, index.sort_key),
                "Projection": {"ProjectionType": "KEYS_ONLY"},
            }
            for index in table.indexes
        ]
    return schema


def _keys(partition_key: str, sort_key: str | None) -> list[dict[str, str]]:
    keys = {"HASH": partition_key, "RANGE": sort_key}
    return [{"AttributeName": name, "KeyType": kind} for kind, name in keys.items() if name]
