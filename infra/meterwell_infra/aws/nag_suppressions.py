"""Records why a cdk-nag rule does not apply, so that the construct passes in any app that runs AwsSolutions."""

from aws_cdk import Acknowledgment, Validations
from constructs import Construct


def suppress_rule(construct: Construct, rule: str, because: str) -> None:
    Validations.of(construct).acknowledge(Acknowledgment(id=f"AwsSolutions-{rule}", reason=because))
