"""TLS and SASL, as options for kafka-python's clients."""

import ssl
import time
from importlib.util import find_spec
from typing import Any

from kafka.net.sasl.oauth import AbstractTokenProvider

from pipeline.common import web
from pipeline.common.errors import OutputError, UsageError
from pipeline.common.urls import without_secrets
from pipeline.settings.kafka import KafkaSettings

# The package that a mechanism needs, and the extra that installs it.
_PACKAGES = {"GSSAPI": ("gssapi", "kerberos"), "AWS_MSK_IAM": ("botocore", "msk")}
_USED_SHARE = 0.5  # of a token's lifetime: a connection lasts only as long as its token


def security_options(settings: KafkaSettings) -> dict[str, Any]:
    """Reads the files that the settings name, so that a wrong one shows at once."""
    mechanism = settings.sasl_mechanism
    options: dict[str, Any] = {"security_protocol": "PLAINTEXT"}
    if settings.tls or settings.tls_ca or settings.tls_cert or mechanism == "AWS_MSK_IAM":
        options = {"security_protocol": "SSL", "ssl_context": _tls_context(settings)}
    if mechanism:
        protocol = f"SASL_{options['security_protocol']}"
        options |= {"security_protocol": protocol, "sasl_mechanism": mechanism} | _login(settings)
    return options


def _tls_context(settings: KafkaSettings) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=settings.tls_ca)
    except OSError as error:
        raise UsageError(f"--tls-ca {settings.tls_ca}: {error.strerror}") from None
    if settings.tls_cert:
        try:
            # The empty password keeps OpenSSL from prompting for an encrypted key.
            context.load_cert_chain(settings.tls_cert, settings.tls_key, password="")
        except OSError as error:
            cause = f"no PEM certificate and unencrypted key: {error.strerror}"
            raise UsageError(f"--tls-cert {settings.tls_cert}: {cause}") from None
    return context


def _login(settings: KafkaSettings) -> dict[str, Any]:
    mechanism = settings.sasl_mechanism
    if mechanism in _PACKAGES:
        package, extra = _PACKAGES[mechanism]
        if not find_spec(package):
            raise UsageError(
                f"--sasl-mechanism {mechanism} needs {package}: install lcmflow's extra [{extra}]"
            )
        return {"sasl_kerberos_service_name": settings.sasl_service}
    password = _password(settings)
    if mechanism == "OAUTHBEARER":
        return {"sasl_oauth_token_provider": _Tokens(settings)}
    return {"sasl_plain_username": settings.sasl_user, "sasl_plain_password": password}


def _password(settings: KafkaSettings) -> str:
    if path := settings.sasl_password_file:
        try:
            return path.read_text("utf-8-sig").rstrip("\r\n")
        except (OSError, UnicodeDecodeError) as error:
            cause = error.strerror if isinstance(error, OSError) else "it is not UTF-8"
            raise UsageError(f"--sasl-password-file {path}: {cause}") from None
    if settings.sasl_password is None:
        raise UsageError("--sasl-mechanism needs --sasl-password-file or LCMFLOW_SASL_PASSWORD")
    return settings.sasl_password.get_secret_value()


class _Tokens(AbstractTokenProvider):  # type: ignore[misc]
    """From OAuth's client credentials grant (RFC 6749, 4.4), or else from the password file."""

    def __init__(self, settings: KafkaSettings) -> None:
        self._settings, self._token, self._renew_at = settings, "", 0.0

    def token(self) -> str:
        if not (url := self._settings.sasl_token_url):
            return _password(self._settings)  # read anew, as another program renews the file
        if time.monotonic() >= self._renew_at:
            self._token, lifetime = self._request(url)
            self._renew_at = time.monotonic() + _USED_SHARE * lifetime
        return self._token

    def extensions(self) -> dict[str, str]:
        return dict(pair.split("=", 1) for pair in self._settings.sasl_extension)

    def _request(self, url: str) -> tuple[str, float]:
        settings = self._settings
        form = {"grant_type": "client_credentials", "scope": settings.sasl_scope}
        login = (settings.sasl_user or "").encode(), _password(settings).encode()
        try:
            answer = web.request("POST", url, data=form, auth=login).json()
            return str(answer["access_token"]), float(answer.get("expires_in", 0))
        except (KeyError, TypeError, ValueError):
            raise OutputError(f"{without_secrets(url)} answered with no access_token") from None
