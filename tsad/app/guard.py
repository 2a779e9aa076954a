"""Who may talk to the app: this machine's own pages, and others only with the token."""

import hmac
import ipaddress
import socket
from dataclasses import dataclass
from urllib.parse import urlsplit

from flask import Request
from werkzeug import Response
from werkzeug.utils import redirect

from tsad.errors import InputError

_LOOPBACK = ("127.0.0.1", "localhost", "::1")
_COOKIE = "tsad-token"


@dataclass(frozen=True)
class Guard:
    """``host`` is the address to listen on, if that is not loopback."""

    host: str | None = None
    token: str | None = None

    def __post_init__(self) -> None:
        if self.host is not None and not self.token:
            raise InputError("--host lets others in, so it needs a secret: --token or TSAD_TOKEN.")

    @property
    def listens_everywhere(self) -> bool:
        return self.host in ("", "0.0.0.0", "::")

    def refusal(self, request: Request) -> Response | None:
        """The answer to give in place of the app's, if any."""
        host, origin = request.headers.get("Host", ""), request.headers.get("Origin")
        if not self._knows(host):
            return _say("This app does not answer to that host name.", 403)
        own = origin in (None, f"http://{host}", f"https://{host}")
        followed_link = request.headers.get("Sec-Fetch-Mode") == "navigate"
        elsewhere = request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site")
        if not own or (elsewhere and not followed_link):
            return _say("This app does not answer other sites.", 403)
        if not self.token:
            return None
        if self._is_token(request.args.get("token")):
            welcome = redirect("/")  # Takes the token out of the address bar.
            welcome.set_cookie(_COOKIE, self.token, httponly=True, samesite="Lax")
            return welcome
        bearer = request.headers.get("Authorization", "").removeprefix("Bearer ")
        if self._is_token(request.cookies.get(_COOKIE)) or self._is_token(bearer):
            return None
        return _say("Open the address that tsad ui printed, with its token.", 401)

    def _knows(self, header: str) -> bool:
        """A name that a stranger controls could be made to point here; a bare address cannot."""
        try:
            name = urlsplit(f"//{header}").hostname or ""
            if name in _LOOPBACK:
                return True
            if self.listens_everywhere:
                return name == socket.gethostname().lower() or bool(ipaddress.ip_address(name))
        except ValueError:
            return False
        return self.host is not None and name == self.host.lower()

    def _is_token(self, given: str | None) -> bool:
        return bool(given) and hmac.compare_digest(str(given).encode(), str(self.token).encode())


def _say(sentence: str, status: int) -> Response:
    return Response(sentence, status, mimetype="text/plain")
