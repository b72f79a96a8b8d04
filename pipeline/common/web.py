"""Requests to a service that the operator named. No error shows a secret of its URL."""

import re
import ssl
from typing import Any
from urllib.parse import unquote, urlsplit

import requests
from requests.adapters import HTTPAdapter

from pipeline.common.errors import OutageError, OutputError
from pipeline.common.urls import without_secrets

_TIMEOUT_SECONDS = 10
_TRY_LATER = (408, 429)
_REASON_CHARACTERS = 200
_SHORTEST_TOKEN = 4


class RefusedError(OutputError):
    """The service answered, and would answer the same again."""

    def __init__(self, message: str, response: requests.Response) -> None:
        super().__init__(message)
        self.response = response


def field_of(response: requests.Response, name: str) -> Any:
    """None unless the body is a JSON object that has it."""
    try:
        return response.json()[name]
    except (KeyError, TypeError, ValueError):
        return None


def request(method: str, url: str, path: str = "", **options: Any) -> requests.Response:
    """`path` goes after the URL's own. Raises OutageError if trying again may help."""
    place, parts = without_secrets(url), urlsplit(url)
    target = parts._replace(path=parts.path.rstrip("/") + path).geturl() if path else url
    try:
        with requests.Session() as session:
            session.mount("https://", _SystemTrust())
            response = session.request(
                method, target, timeout=_TIMEOUT_SECONDS, allow_redirects=False, **options
            )
    except OSError as error:  # which all errors of requests are
        raise OutageError(f"cannot reach {place}: {_root_cause(error)}") from None
    except ValueError as error:  # such as a password that is not Latin-1
        raise OutputError(f"cannot use the URL of {place}: {type(error).__name__}") from None
    if 200 <= response.status_code < 300:
        return response
    message = f"{place} answered {response.status_code}: {_reason(response, url)}".rstrip(": ")
    if response.status_code >= 500 or response.status_code in _TRY_LATER:
        raise OutageError(message)
    raise RefusedError(message, response)


class _SystemTrust(HTTPAdapter):
    """Trusts the system's authorities, beside those that requests brings."""

    def build_connection_pool_key_attributes(self, *arguments: Any, **options: Any) -> Any:
        host, pool = super().build_connection_pool_key_attributes(*arguments, **options)
        return host, {**pool, "ssl_context": ssl.create_default_context()}


def _root_cause(error: BaseException) -> str:
    """The errors around it quote the URL."""
    while inner := error.__cause__ or error.__context__:
        error = inner
    if isinstance(error, ssl.SSLCertVerificationError):
        return (
            f"its certificate is not trusted: {error.verify_message}. "
            "An authority of your own goes in the system's store, or in SSL_CERT_FILE"
        )
    if isinstance(error, TimeoutError):
        return f"no answer in {_TIMEOUT_SECONDS} s"
    return getattr(error, "strerror", None) or type(error).__name__


def _reason(response: requests.Response, url: str) -> str:
    """An error page may quote the request, and so a token."""
    parts = urlsplit(url)
    pieces = re.split(r"[/&=]", f"{parts.path}/{parts.query}")
    secrets = [piece for piece in pieces if len(piece) >= _SHORTEST_TOKEN]
    login = str(response.request.headers.get("Authorization", "")).rpartition(" ")[2]
    secrets += filter(None, [parts.username, parts.password, login])
    text = response.text
    for secret in sorted({*secrets, *map(unquote, secrets)}, key=len, reverse=True):
        text = text.replace(secret, "...")
    return " ".join(text.split())[:_REASON_CHARACTERS]
