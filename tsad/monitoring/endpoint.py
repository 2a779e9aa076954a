"""A server's address and credentials, and requests to it that never show the credentials."""

import base64
import http.client
import json
import os
import re
import socket
import ssl
import threading
import urllib.error
import urllib.request
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, unquote, urlencode, urlsplit

from tsad.errors import InputError

POST_SECONDS, GET_SECONDS = 30.0, 150.0
"""The longest that a whole request may take. Prometheus gives up on a query after two minutes."""

_IDLE_SECONDS = 30.0
_LONGEST_WAIT = 30.0
_WORTH_RETRYING = (408, 425, 429)
_HEADER = re.compile(r"([\w!#$%&'*+.^`|~-]+)\s*:\s*([ -~]*)", re.ASCII)


class Unavailable(Exception):
    """The server is down or busy, so the same request may work later.

    ``status`` is that of its answer, if it gave one, and ``wait`` the seconds that it asked for.
    """

    def __init__(self, message: str, status: int | None = None, wait: float = 0.0) -> None:
        super().__init__(message)
        self.status, self.wait = status, wait


class Refused(InputError):
    """The server understood the request and turned it down."""

    def __init__(self, message: str, status: int) -> None:
        super().__init__(message)
        self.status = status


class Endpoint:
    """Its settings come from variables such as ``TSAD_<SERVICE>_TOKEN``.

    They are ``TOKEN``, ``USER``, ``PASSWORD``, ``HEADERS`` and ``KEY_PASSWORD``, each of which may
    end in ``_FILE`` to name a file that holds it, and ``CA_FILE``, ``CERT_FILE`` and ``KEY_FILE``.
    ``TSAD_<SERVICE>_<number>_TOKEN`` holds for one of several servers. As text, an endpoint shows
    only its host, since the path of a webhook is often a secret too.
    """

    def __init__(
        self, service: str, url: str, schemes: tuple[str, ...] = ("http", "https"), number: int = 1
    ) -> None:
        self.service, self.number = service, number
        try:
            self.parts = urlsplit(url.strip())
            self.host, self.port = self.parts.hostname or "", self.parts.port
            usable = url.isascii() and url.strip().isprintable() and " " not in url.strip()
        except ValueError:
            usable = False
        if not usable or not self.host or self.parts.scheme not in schemes:
            raise InputError(f"The {service} address must look like {schemes[0]}://HOST:PORT.")
        self._place = self.parts.netloc.rpartition("@")[2]
        self.secure = self.parts.scheme in ("https", "mqtts")
        # A setting that cannot be read stops the start, not a request.
        self._headers()
        self._tls = self.tls() if self.secure else None

    def __str__(self) -> str:
        return f"{self.service} at {self.parts.scheme}://{self._place}"

    def url(self, path: str = "", query: str = "") -> str:
        """The address without its user and password."""
        return self.parts._replace(
            netloc=self._place,
            path=self.parts.path.rstrip("/").removesuffix(path) + path if path else self.parts.path,
            query="&".join(filter(None, (self.parts.query, query))),
        ).geturl()

    def login(self) -> tuple[str, str] | None:
        user = self._secret("USER") or unquote(self.parts.username or "")
        password = self._secret("PASSWORD") or unquote(self.parts.password or "")
        return (user, password) if user else None

    def tls(self) -> ssl.SSLContext:
        """Trusts the given authority, or else the system's, and shows the client certificate."""
        names = [self._variable(what) for what in ("CA_FILE", "CERT_FILE", "KEY_FILE")]
        authority, certificate, key = (os.environ.get(name) or None for name in names)
        try:
            context = ssl.create_default_context(cafile=authority)
        except OSError:
            raise InputError(f"{names[0]} must name a file of PEM certificates.") from None
        try:
            if certificate or key:
                context.load_cert_chain(certificate or "", key, self._secret("KEY_PASSWORD"))
        except OSError:
            raise InputError(
                f"{names[1]} and {names[2]} must name a PEM certificate and its key."
            ) from None
        return context

    def failure(self, error: BaseException | None) -> str:
        """Why no connection came about, as a sentence without its full stop."""
        cause = error.reason if isinstance(error, urllib.error.URLError) else error
        if isinstance(cause, ssl.SSLCertVerificationError):
            return (
                f"{self} has a certificate that is not trusted ({cause.verify_message}); "
                f"{self._variable('CA_FILE')} names the authority to trust"
            )
        if isinstance(cause, ssl.SSLError):
            reason = str(getattr(cause, "reason", None) or "closed").lower().replace("_", " ")
            return (
                f"{self} ended the TLS handshake ({reason}); "
                f"if it wants a client certificate, set {self._variable('CERT_FILE')}"
            )
        if isinstance(cause, TimeoutError):
            return f"{self} did not answer in time"
        if isinstance(cause, InputError):
            return str(cause).rstrip(".")
        reason = getattr(cause, "strerror", None) or type(cause).__name__
        return f"{self} cannot be reached: {reason}"

    def get(self, path: str, **parameters: Any) -> Any:
        with self._request(self.url(path, urlencode(parameters)), None, GET_SECONDS) as reply:
            body = reply.read()
        try:
            return json.loads(body)
        except ValueError:
            raise Unavailable(f"{self} did not answer in JSON") from None

    def post(self, path: str, content: Any) -> None:
        """The status says all, so the body of the answer is not waited for."""
        with self._request(self.url(path), json.dumps(content).encode(), POST_SECONDS):
            pass

    def without_secrets(self, text: object) -> str:
        """A server's own words, which may quote the request, as one short line."""
        secrets = [self.parts.path.strip("/"), *dict(parse_qsl(self.parts.query)).values()]
        with suppress(InputError):
            secrets += [value.rpartition(" ")[2] for value in self._headers().values()]
            secrets += (self.login() or ())[1:]
        words = " ".join(str(text).split())
        for secret in sorted(filter(None, secrets), key=len, reverse=True):
            words = re.sub(rf"(?<![^\W_]){re.escape(secret)}(?![^\W_])", "***", words)
        return words[:300].rstrip(".")

    def _variable(self, what: str) -> str:
        service = f"TSAD_{self.service.upper()}"
        own = f"{service}_{self.number}_{what}"
        return own if own in os.environ or f"{own}_FILE" in os.environ else f"{service}_{what}"

    def _secret(self, what: str) -> str:
        name = self._variable(what)
        if not (path := os.environ.get(f"{name}_FILE")):
            return os.environ.get(name, "").strip()
        try:
            return Path(path).read_text().strip()
        except (OSError, UnicodeError):
            raise InputError(f"Cannot read the file that {name}_FILE names.") from None

    def _headers(self) -> dict[str, str]:
        """They are read for each request, since a token in a file may be renewed."""
        headers = {}
        if token := self._secret("TOKEN"):
            if not (token.isascii() and token.isprintable()):
                raise InputError(f"The {self.service} token must be one line of ASCII.")
            headers["Authorization"] = f"Bearer {token}"
        elif login := self.login():
            pair = base64.b64encode(":".join(login).encode()).decode()
            headers["Authorization"] = f"Basic {pair}"
        for line in filter(str.strip, self._secret("HEADERS").splitlines()):
            if not (header := _HEADER.fullmatch(line.strip())):
                name = self._variable("HEADERS")
                raise InputError(f"Each line of {name} must be ASCII, such as X-Scope-OrgID: team.")
            headers[header[1].title()] = header[2]
        return headers

    @contextmanager
    def _request(self, url: str, body: bytes | None, seconds: float) -> Iterator[Any]:
        headers = {"User-Agent": "tsad", "Content-Type": "application/json"}
        with ExitStack() as stack:
            transport = _Transport(stack, seconds)
            try:
                if self.secure:
                    self._tls = transport.tls = self._tls or self.tls()
                request = urllib.request.Request(url, body, headers | self._headers())
                opener = urllib.request.build_opener(_NoRedirects, transport)
                with opener.open(request, timeout=_IDLE_SECONDS) as reply:
                    yield reply
                if transport.expired and body is None:
                    raise TimeoutError
            except urllib.error.HTTPError as error:
                with error:
                    reason = self.without_secrets(_reason(error)) if body is None else ""
                message = f"{self} answered {error.code}" + f": {reason}" * bool(reason)
                if error.code >= 500 or error.code in _WORTH_RETRYING:
                    asked = error.headers.get("Retry-After", "")
                    wait = float(asked) if asked.isdecimal() else 0.0
                    raise Unavailable(message, error.code, wait) from None
                raise Refused(f"{message}.", error.code) from None
            except (OSError, http.client.HTTPException, InputError) as error:
                self._tls = None  # The certificates may have been renewed.
                cause = TimeoutError() if transport.expired else error
                raise Unavailable(self.failure(cause)) from None


class _Transport(urllib.request.HTTPHandler, urllib.request.HTTPSHandler):
    """Cuts the connection after ``seconds``: a socket's time-out starts anew with every byte."""

    def __init__(self, stack: ExitStack, seconds: float) -> None:
        urllib.request.AbstractHTTPHandler.__init__(self)
        self.stack, self.seconds, self.expired = stack, seconds, False
        self.tls: ssl.SSLContext | None = None

    def http_open(self, request: urllib.request.Request) -> http.client.HTTPResponse:
        return self.do_open(partial(self._connection, http.client.HTTPConnection), request)

    def https_open(self, request: urllib.request.Request) -> http.client.HTTPResponse:
        connection = partial(self._connection, http.client.HTTPSConnection)
        return self.do_open(connection, request, context=self.tls)

    def _connection(self, kind: Any, *arguments: Any, **named: Any) -> Any:
        def connect() -> None:
            kind.connect(connection)
            own = connection.sock
            twin = self.stack.enter_context(socket.fromfd(own.fileno(), own.family, own.type))
            timer = threading.Timer(self.seconds, self._cut, [twin])
            timer.daemon = True
            timer.start()
            self.stack.callback(timer.cancel)

        connection = kind(*arguments, **named)
        connection.connect = connect
        return connection

    def _cut(self, line: socket.socket) -> None:
        self.expired = True
        with suppress(OSError):
            line.shutdown(socket.SHUT_RDWR)


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """A redirect would carry credentials to another host, and turn a POST into a GET."""

    def redirect_request(self, *arguments: Any, **named: Any) -> None:
        return None


def back_off(failures: int, error: Exception | None = None) -> float:
    """Seconds to wait after this many failures in a row, of which ``error`` is the last."""
    asked = error.wait if isinstance(error, Unavailable) else 0.0
    return min(max(0.25 * 2.0 ** min(failures, 10), asked), _LONGEST_WAIT)


def _reason(reply: urllib.error.HTTPError) -> str:
    """Prometheus gives it in JSON, and the proxies before it as plain text or as a page."""
    try:
        text = reply.read(10_000).decode(errors="replace")
    except (OSError, http.client.HTTPException):
        return ""
    try:
        return str(json.loads(text)["error"])
    except (ValueError, LookupError, TypeError):
        return "" if text.lstrip().startswith("<") else text
