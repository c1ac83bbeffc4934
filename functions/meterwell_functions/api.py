"""Serves the operator's API."""

import json
from functools import cache
from typing import Literal

from meterwell.base.records import Record
from meterwell.stores.backend import Backend
from meterwell_functions import dialects
from meterwell_functions.routes import (
    addresses,
    backtests,
    configuration,
    corrections,
    credits,
    documents,
    dunning,
    emails,
    entitlements,
    event_comparisons,
    events,
    exchange,
    experiments,
    explain,
    exports,
    invoices,
    keys,
    ledger,
    payment_methods,
    portal_links,
    pushes,
    recovery,
    sales,
    signup,
    subscriptions,
    tax,
    usage,
    webhooks,
)
from meterwell_functions.web.messages import Response
from meterwell_functions.web.openapi import openapi
from meterwell_functions.web.routing import Router

# API Gateway sends events and entitlement checks to functions of their own. They are here for their 405s.
_SERVED = (
    credits,
    events,
    event_comparisons,
    dialects,
    configuration,
    signup,
    addresses,
    subscriptions,
    experiments,
    exchange,
    usage,
    corrections,
    explain,
    entitlements,
    invoices,
    documents,
    dunning,
    emails,
    payment_methods,
    sales,
    ledger,
    tax,
    pushes,
    recovery,
    exports,
    backtests,
    portal_links,
    webhooks,
    keys,
)
router = Router(*(each.router for each in _SERVED))


class Health(Record):
    status: Literal["ok"] = "ok"


@router.get("/v1/health", scope=None)
def get_health(backend: Backend) -> Health:
    """Answers if the API is up. It reads nothing."""
    return Health()


@router.get("/v1/openapi.json", scope=None, gives="application/json")
def get_openapi(backend: Backend) -> Response:
    """This document."""
    return Response(200, _document())


@cache
def _document() -> str:
    from meterwell_functions import entitle, ingest, webhook  # only this route pays for loading them

    served = (each for module in (ingest, entitle, webhook) for each in vars(module)["router"].routes)
    routes = {(route.method, route.path): route for route in (*router.routes, *served)}
    return json.dumps(openapi(list(routes.values())))


handler = router.handler()
