"""Serves the operator console."""

from meterwell_functions.console_pages import customers, invoices, lists, oversight, overview, sign_in, simulator
from meterwell_functions.console_pages.actions import steps
from meterwell_functions.pages.responses import PageRouter

router = PageRouter(
    sign_in.router,
    overview.router,
    oversight.router,
    customers.router,
    invoices.router,
    lists.router,
    simulator.router,
    steps.router,
)
handler = router.handler()
