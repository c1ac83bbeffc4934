"""Trading an admin or read key for a session, and ending it."""

from meterwell.base.telemetry import log
from meterwell.services.operations.api_keys import authenticate
from meterwell.stores.backend import Backend
from meterwell_functions.console_pages.sessions import SIGN_IN, Session, ending_cookie, starting_cookie, url
from meterwell_functions.pages.forms import read_form
from meterwell_functions.pages.responses import page, redirect
from meterwell_functions.web.messages import Request, Response
from meterwell_functions.web.routing import Router

router = Router()


@router.get(SIGN_IN, scope=None)
def show_sign_in(backend: Backend) -> Response:
    return page("console/sign_in.html", stage=backend.stage, refusal=None)


@router.post(SIGN_IN, scope=None)
def sign_in(backend: Backend, request: Request) -> Response:
    key = authenticate(backend, read_form(request).get("key", ""))
    if key is None or not key.allows("read"):
        refusal = (
            "That key has neither the admin nor the read scope." if key else "That key is unknown, or has been revoked."
        )
        return page("console/sign_in.html", 403, stage=backend.stage, refusal=refusal)
    log.info("an operator signed in to the console", extra={"key_id": key.id})
    return redirect(url(), starting_cookie(backend, request, key))


@router.post("/console/sign-out", scope=None)
def sign_out(backend: Backend, request: Request) -> Response:
    Session.of(backend, request, changes_nothing=True).form()
    return redirect(SIGN_IN, ending_cookie(request))
