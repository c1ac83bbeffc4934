"""Glue tables over the export, and an Athena workgroup to query them in."""

from typing import Any

from aws_cdk import Aws, Duration
from aws_cdk import aws_athena as athena
from aws_cdk import aws_glue as glue
from aws_cdk import aws_s3 as s3
from constructs import Construct

from meterwell.reporting.export_tables import PARTITION, TABLES, ExportedTable
from meterwell_infra.settings import Settings

_SCAN_LIMIT_BYTES = 100 * 10**9
_FIRST_DAY = "2020-01-01"
_RESULTS = "athena-results/"


class Analytics(Construct):
    """None of these holds data, and their names are fixed, so they go with the stack. The bucket stays."""

    def __init__(self, scope: Construct, construct_id: str, bucket: s3.Bucket, settings: Settings) -> None:
        super().__init__(scope, construct_id)
        self.database = glue.CfnDatabase(
            self,
            "Database",
            catalog_id=Aws.ACCOUNT_ID,
            database_input=glue.CfnDatabase.DatabaseInputProperty(name=f"meterwell_{settings.stage}".replace("-", "_")),
        )
        for table in TABLES:
            glue.CfnTable(
                self,
                table.name,
                catalog_id=Aws.ACCOUNT_ID,
                database_name=self.database.ref,
                table_input=_table(table, bucket.s3_url_for_object(table.prefix)),
            )
        bucket.add_lifecycle_rule(prefix=_RESULTS, expiration=Duration.days(30))
        self.workgroup = athena.CfnWorkGroup(
            self,
            "Workgroup",
            name=f"meterwell-{settings.stage}",
            recursive_delete_option=True,
            work_group_configuration=athena.CfnWorkGroup.WorkGroupConfigurationProperty(
                enforce_work_group_configuration=True,
                bytes_scanned_cutoff_per_query=_SCAN_LIMIT_BYTES,
                result_configuration=athena.CfnWorkGroup.ResultConfigurationProperty(
                    output_location=bucket.s3_url_for_object(_RESULTS),
                    encryption_configuration=athena.CfnWorkGroup.EncryptionConfigurationProperty(
                        encryption_option="SSE_S3"
                    ),
                ),
            ),
        )


def _table(table: ExportedTable[Any], location: str) -> glue.CfnTable.TableInputProperty:
    return glue.CfnTable.TableInputProperty(
        name=table.name,
        description=table.description,
        table_type="EXTERNAL_TABLE",
        partition_keys=[glue.CfnTable.ColumnProperty(name=PARTITION, type="date")],
        parameters={
            "classification": "json",
            "projection.enabled": "true",
            f"projection.{PARTITION}.type": "date",
            f"projection.{PARTITION}.format": "yyyy-MM-dd",
            f"projection.{PARTITION}.range": f"{_FIRST_DAY},NOW+1DAYS",  # an event may be an hour ahead
            "storage.location.template": f"{location}{PARTITION}=${{{PARTITION}}}/",
        },
        storage_descriptor=glue.CfnTable.StorageDescriptorProperty(
            location=location,
            columns=[glue.CfnTable.ColumnProperty(name=each.name, type=each.kind.name) for each in table.columns],
            input_format="org.apache.hadoop.mapred.TextInputFormat",
            output_format="org.apache.hadoop.hive.ql.io.HiveIgnoreKeyTextOutputFormat",
            serde_info=glue.CfnTable.SerdeInfoProperty(
                serialization_library="org.openx.data.jsonserde.JsonSerDe",
                parameters={"case.insensitive": "FALSE"},  # or the names of events' properties are lowered
            ),
        ),
    )
