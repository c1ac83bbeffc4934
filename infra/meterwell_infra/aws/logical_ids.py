"""Construct ids and logical ids. CloudFormation replaces a resource whose logical id changes, data and all."""

import re

from aws_cdk import CfnResource
from constructs import Construct

from meterwell_infra.specs import Resource

_PREFIX = "Meterwell"


def pascal(name: str) -> str:
    """`set_aside` becomes `SetAside`, and `POST /v1/events` becomes `POSTV1Events`."""
    return "".join(word[0].upper() + word[1:] for word in re.findall("[A-Za-z0-9]+", name))


def resource_id(resource: Resource) -> str:
    return pascal(resource.name) + type(resource).__name__


def logical_id(resource: Resource) -> str:
    return _PREFIX + resource_id(resource)


def fix_logical_ids(root: Construct) -> None:
    """Name each resource by its path below `root`, so that renaming or moving `root` replaces nothing."""
    for child in root.node.find_all():
        if isinstance(child, CfnResource):
            path = child.node.path.removeprefix(root.node.path).removesuffix("/Resource")
            child.override_logical_id(_PREFIX + pascal(path))
