"""moto's DynamoDB backend, with our tables and our updates."""

from typing import Any

from moto.dynamodb.exceptions import ConditionalCheckFailed, MockValidationException, ResourceInUseException
from moto.dynamodb.models import DynamoDBBackend
from moto.dynamodb.models.dynamo_type import Item

from meterwell_infra.local.cloud.dynamodb.expressions import Expressions
from meterwell_infra.local.cloud.dynamodb.index_lag import IndexLag
from meterwell_infra.local.cloud.dynamodb.table import IndexedTable


class ExactBackend(DynamoDBBackend):
    def __init__(self, region_name: str, account_id: str) -> None:
        super().__init__(region_name, account_id)
        self.index_lag = IndexLag()

    def create_table(self, name: str, *args: Any, **kwargs: Any) -> IndexedTable:
        if name in self.tables:
            raise ResourceInUseException(f"Table already exists: {name}")
        table = IndexedTable(self.index_lag, name, self.account_id, self.region_name, *args, **kwargs)  # type: ignore[abstract]
        self.tables[name] = table
        return table

    def update_item(self, table_name: str, key: dict[str, Any], *_: Any, **request: Any) -> Item:
        """moto changes the item where it lies, so an update that failed halfway would leave its first half."""
        if request["attribute_updates"] or request["expected"]:
            raise MockValidationException("The local runtime takes expressions, not AttributeUpdates or Expected")
        table = self.get_table(table_name)
        assert isinstance(table, IndexedTable)
        fields = {
            "UpdateExpression": request["update_expression"],
            "ConditionExpression": request["condition_expression"],
            "ExpressionAttributeNames": request["expression_attribute_names"],
            "ExpressionAttributeValues": request["expression_attribute_values"],
        }
        expressions = Expressions({name: value for name, value in fields.items() if value})
        item_key = self.get_keys_value(table, key)
        old = table.get_item(*item_key)
        if not expressions.allow(old):
            wants_item = request["return_values_on_condition_check_failure"] == "ALL_OLD"
            raise ConditionalCheckFailed(item=old.attrs if old and wants_item else None)
        new = expressions.updated(table, item_key, old)
        table.store(item_key, new)
        return new
