"""A plan as YAML for a form, and the YAML that comes back."""

import yaml

from meterwell.base.errors import BadInput
from meterwell.catalog.versions import CorrectableVersion, PlanVersion
from meterwell.files.documents import Document
from meterwell.files.nodes import Unreadable
from meterwell.files.yaml_nodes import read_yaml
from meterwell.services.simulation.plan_comparison import ProposedPlan, read_proposed
from meterwell.stores.backend import Backend

_NAME = "YAML"
_MAX_CHARACTERS = 200_000


def as_yaml(plan: PlanVersion) -> str:
    written = plan.model_dump(mode="json", exclude_defaults=True, exclude=set(CorrectableVersion.model_fields))
    if plan.term_commitment:  # only a monthly plan may leave out `periods`
        written["term_commitment"] = plan.term_commitment.model_dump(mode="json")
    return yaml.safe_dump({"plans": [written]}, sort_keys=False, allow_unicode=True)


def proposed_in(backend: Backend, text: str) -> ProposedPlan:
    """Raises BadInput with every fault, each at its line."""
    if len(text) > _MAX_CHARACTERS:
        raise BadInput.at(_NAME, f"may have at most {_MAX_CHARACTERS:,} characters")
    try:
        document = Document(_NAME, read_yaml(text))
    except Unreadable as error:
        raise BadInput.at(f"{_NAME}:{error.line}", str(error)) from None
    members = document.members()
    with document.locating_faults():
        return read_proposed(backend, members)
