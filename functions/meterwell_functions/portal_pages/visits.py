"""One request under a good link. Every page starts by opening one, and learns its customer from nowhere else."""

from dataclasses import dataclass
from urllib.parse import urlencode

from meterwell.catalog.policies import Policies
from meterwell.catalog.profiles import Profile
from meterwell.stores.backend import Backend
from meterwell_functions.pages.responses import page
from meterwell_functions.portal_pages.links import Reach, read_link
from meterwell_functions.web.messages import Problem, Request, Response


@dataclass(frozen=True)
class Visit:
    backend: Backend
    token: str
    profile: Profile
    settings: Policies
    reach: Reach

    @classmethod
    def open(cls, backend: Backend, request: Request, needs: Reach = Reach.READING) -> "Visit":
        token = request.query.get("link", "")
        customer, signed = read_link(backend, token)
        settings = backend.settings.get()
        reach = Reach.ACCOUNT if settings.portal.all_links else signed
        if reach < needs:
            raise Problem(403, "Open billing again, or ask for a new link.", heading="This link cannot do that")
        return cls(backend, token, backend.profiles.get(customer), settings, reach)

    @property
    def may_change_method(self) -> bool:
        return self.reach >= Reach.PAYMENTS

    @property
    def customer(self) -> str:
        return self.profile.customer.id

    @property
    def locale(self) -> str:
        return self.profile.customer.locale

    def url(self, path: str = "", **query: object) -> str:
        return f"/portal{path}?{urlencode({'link': self.token, **query})}"

    def page(self, name: str, status: int = 200, /, **values: object) -> Response:
        return page(
            f"portal/{name}.html",
            status,
            customer=self.profile.customer,
            seller=self.settings.seller,
            zone=self.profile.customer.timezone,
            locale=self.locale,
            url=self.url,
            closed={"Payment": not self.may_change_method, "Account": self.reach < Reach.ACCOUNT},
            **values,
        )
