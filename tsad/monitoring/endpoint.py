"""A server's address and credentials, and requests to it that never show the credentials."""

import base64
import http.client
import json
import os
import urllib.error
import urllib.request
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlencode, urlsplit

from tsad.errors import InputError

_TIMEOUT = 30
_WORTH_RETRYING = (408, 425, 429)


class Unavailable(Exception):
    """The server is down or busy, so the same request may work later."""


class Refused(InputError):
    """The server understood the request and turned it down."""

    def __init__(self, message: str, status: int) -> None:
        super().__init__(message)
        self.status = status


class Endpoint:
    """Credentials come from ``TSAD_<SERVICE>_TOKEN``, or ``_USER`` and ``_PASSWORD``.

    Each may end in ``_FILE`` to name a file that holds it. As text, an endpoint shows only its
    host, since the path of a webhook is often a secret too.
    """

    def __init__(
        self, service: str, url: str, schemes: tuple[str, ...] = ("http", "https")
    ) -> None:
        self.service = service
        try:
            self.parts = urlsplit(url.strip())
            self.host, self.port = self.parts.hostname or "", self.parts.port
            usable = url.isascii() and url.strip().isprintable() and " " not in url.strip()
        except ValueError:
            usable = False
        if not usable or not self.host or self.parts.scheme not in schemes:
            raise InputError(f"The {service} address must look like {schemes[0]}://HOST:PORT.")
        self._place = self.parts.netloc.rpartition("@")[2]
        self._authorisation()  # A credential that cannot be read stops the start, not a request.

    def __str__(self) -> str:
        return f"{self.service} at {self.parts.scheme}://{self._place}"

    def login(self) -> tuple[str, str] | None:
        user = secret(self.service, "USER") or unquote(self.parts.username or "")
        password = secret(self.service, "PASSWORD") or unquote(self.parts.password or "")
        return (user, password) if user else None

    def get(self, path: str, **parameters: Any) -> Any:
        body = self._request(path, urlencode(parameters), None)
        try:
            return json.loads(body)
        except ValueError:
            raise Unavailable(f"{self} did not answer in JSON") from None

    def post(self, path: str, content: Any) -> None:
        self._request(path, "", json.dumps(content).encode())

    def _authorisation(self) -> str:
        if token := secret(self.service, "TOKEN"):
            if not (token.isascii() and token.isprintable()):
                raise InputError(f"The {self.service} token must be one line of ASCII.")
            return f"Bearer {token}"
        if login := self.login():
            return "Basic " + base64.b64encode(":".join(login).encode()).decode()
        return ""

    def _request(self, path: str, query: str, body: bytes | None) -> bytes:
        url = self.parts._replace(
            netloc=self._place,
            path=self.parts.path.rstrip("/").removesuffix(path) + path if path else self.parts.path,
            query="&".join(filter(None, (self.parts.query, query))),
        ).geturl()
        headers = {"User-Agent": "tsad", "Content-Type": "application/json"}
        try:
            if authorisation := self._authorisation():
                headers["Authorization"] = authorisation
            request = urllib.request.Request(url, body, headers)
            with urllib.request.build_opener(_NoRedirects).open(request, timeout=_TIMEOUT) as reply:
                return bytes(reply.read())
        except urllib.error.HTTPError as error:
            with error:
                message = f"{self} answered {error.code}"
                if error.code >= 500 or error.code in _WORTH_RETRYING:
                    raise Unavailable(message) from None
                reason = _reason(error) if body is None else ""
                raise Refused(f"{message}{reason}.", error.code) from None
        except (OSError, http.client.HTTPException, InputError) as error:
            cause = getattr(error, "reason", error)
            reason = getattr(cause, "strerror", None) or type(cause).__name__
            raise Unavailable(f"{self} cannot be reached: {reason}") from None


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """A redirect would carry credentials to another host, and turn a POST into a GET."""

    def redirect_request(self, *arguments: Any, **named: Any) -> None:
        return None


def secret(service: str, what: str) -> str:
    name = f"TSAD_{service.upper()}_{what}"
    if not (path := os.environ.get(f"{name}_FILE")):
        return os.environ.get(name, "").strip()
    try:
        return Path(path).read_text().strip()
    except (OSError, UnicodeError):
        raise InputError(f"Cannot read the file that {name}_FILE names.") from None


def back_off(failures: int) -> float:
    """Seconds to wait after this many failures in a row."""
    return min(0.25 * 2.0 ** min(failures, 10), 30.0)


def _reason(reply: urllib.error.HTTPError) -> str:
    try:
        return ": " + str(json.loads(reply.read(10_000))["error"])[:300]
    except (OSError, ValueError, LookupError, TypeError, http.client.HTTPException):
        return ""
