"""Protection against cross-site request forgery.

A browser lets any page post a form to any address, localhost included, and CORS only hides the reply. But
the browser also says where the request comes from, in headers that a page cannot set. Other clients send
none of them, and are not affected.
"""

import re
from collections.abc import Collection

from starlette.datastructures import Headers
from starlette.requests import Request

from caudal.interface.refusals import ProblemError

SAFE_METHODS = ("GET", "HEAD", "OPTIONS")


def refuse_cross_site_write(request: Request, allowed_origins: Collection[str]) -> None:
    """Raise a 403 if the request may change something and comes from a page of an unlisted origin."""
    origin = request.headers.get("origin", "").lower()
    if request.method in SAFE_METHODS or "*" in allowed_origins or origin in allowed_origins:
        return
    if fetch_site := request.headers.get("sec-fetch-site"):
        # The browser compares the addresses that it sees itself, so no proxy can upset this.
        is_cross_site = fetch_site not in ("same-origin", "none")
    else:  # browsers send Sec-Fetch-Site only to HTTPS and to localhost
        is_cross_site = bool(origin) and not _is_own_origin(origin, request.headers)
    if is_cross_site:
        raise ProblemError(
            403,
            "A page of another origin may not change anything here. Add its origin to CAUDAL_CORS_ORIGINS. "
            "If it is Caudal's own page, have the proxy pass on Host or set X-Forwarded-Host.",
        )


def _is_own_origin(origin: str, headers: Headers) -> bool:
    """Return whether the origin names the host that the request was sent to, before any proxy."""
    hosts = [
        headers.get("host", ""),
        *headers.get("x-forwarded-host", "").split(","),
        *re.findall(r'\bhost="?([^;,"]+)', headers.get("forwarded", ""), re.IGNORECASE),
    ]
    address = origin.partition("://")[2]  # empty for the origin "null"
    without_port = re.sub(r":\d+$", "", address)  # as nginx's $host gives it
    return bool(address) and any(host.strip().lower() in (address, without_port) for host in hosts)
