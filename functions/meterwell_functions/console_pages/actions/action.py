"""What each action must say of itself."""

from abc import ABC, abstractmethod
from typing import ClassVar, Generic, TypeVar

from meterwell.base.records import Record
from meterwell.services.catalog.lookups import profile_named
from meterwell.stores.backend import Backend
from meterwell_functions.console_pages.actions.fields import Field, Given
from meterwell_functions.console_pages.actions.previews import Preview
from meterwell_functions.console_pages.sessions import url

R = TypeVar("R", bound=Record)


class Action(ABC, Generic[R]):
    """One reading of what an action is done to. `R` is the request that the API takes for the same thing."""

    name: ClassVar[str]
    """In its address."""
    title: ClassVar[str]
    takes: ClassVar[str] = "customer"
    """The query parameter that names what it is done to."""
    limited: ClassVar[str] = ""
    """The field to show a refusal beside, if it is filled in and the refusal names no place."""

    def __init__(self, backend: Backend, target: str) -> None:
        """The profile and the account are read first, so no figure that is shown can be older than they are."""
        self.backend, self.target, self.now = backend, target, backend.clock.now()
        self.profile = profile_named(backend, self.owner())
        self.customer = self.profile.customer
        self.account = backend.ledger.account(self.customer.id)

    def owner(self) -> str:
        """The customer. Raises NotFound."""
        return self.target

    @property
    def about(self) -> str:
        """Names what it is done to, unless that is the customer."""
        return ""

    @property
    def back(self) -> str:
        return url("/customer", id=self.customer.id)

    @abstractmethod
    def fields(self) -> list[Field]: ...

    @abstractmethod
    def request(self, given: Given, id: str) -> R:
        """It must be the same whenever it is made again, or a repeat would not be recognized. Raises BadInput."""

    @abstractmethod
    def preview(self, request: R) -> Preview:
        """Changes nothing, and refuses whatever `perform` would."""

    @abstractmethod
    def perform(self, stores: Backend, request: R) -> str:
        """Calls the API's use case on `stores`, which must commit nothing for a repeat. Returns what to tell of it.

        That travels in an address, so it holds none of the customer's details.
        """
