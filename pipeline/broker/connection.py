"""Kafka clients, and their failures as one-line errors."""

import logging
import ssl
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer
from kafka.errors import (
    BrokerResponseError,
    KafkaError,
    KafkaTimeoutError,
    RequestTimedOutError,
    RetriableError,
)

from pipeline.errors import BrokerError, OutageError, UsageError
from pipeline.settings import Settings

TIMEOUT_MS = 5_000
_TIMEOUTS = (KafkaTimeoutError, RequestTimedOutError)

# After these, a request counts as failed. They also bound how long a stop can take in an outage.
_REQUEST_TIMEOUT_MS, _DELIVERY_TIMEOUT_MS = 10_000, 20_000


class Connection:
    """Reads the secrets at once, but connects only when asked for a client."""

    def __init__(self, settings: Settings) -> None:
        self.brokers = settings.brokers or ""
        self._options = _security(settings) | {
            "bootstrap_servers": self.brokers.split(","),
            "bootstrap_timeout_ms": TIMEOUT_MS,
            "request_timeout_ms": _REQUEST_TIMEOUT_MS,
            "reconnect_backoff_max_ms": 1_000,
            "client_id": "lcmflow",
        }

    def consumer(self, **options: Any) -> KafkaConsumer:
        with self._connecting():
            return KafkaConsumer(**self._options, **options, metrics_enabled=False)

    def producer(self) -> KafkaProducer:
        with self._connecting():
            return KafkaProducer(
                **self._options,
                acks="all",
                linger_ms=20,
                batch_size=1 << 18,
                max_block_ms=_REQUEST_TIMEOUT_MS,
                delivery_timeout_ms=_DELIVERY_TIMEOUT_MS,
                metrics_enabled=False,
            )

    def create_topics(self, topics: Sequence[str]) -> None:
        """With the broker's defaults. A refusal is no fault: they may exist, or be made on use."""
        with suppress(KafkaError), KafkaAdminClient(**self._options) as admin:
            admin.create_topics(list(topics), raise_errors=False)

    @contextmanager
    def errors(self, failure: str) -> Iterator[None]:
        try:
            yield
        except KafkaError as error:
            kind = OutageError if isinstance(error, RetriableError) else BrokerError
            raise kind(f"{failure} at {self.brokers}: {error}") from None

    @contextmanager
    def _connecting(self) -> Iterator[None]:
        causes, logger = _Causes(), logging.getLogger("kafka.net")
        logger.addHandler(causes)
        try:
            yield
        except KafkaError as error:
            cause, protocol = causes.last or error, self._options["security_protocol"]
            if _is_refusal(cause):
                raise BrokerError(f"Kafka at {self.brokers} refuses us: {cause}") from None
            hint = f"is it up, and does it speak {protocol}?"
            if "SASL" in protocol:  # kafka-python loses a refusal that comes with the hang-up
                hint += " Are the user and password right?"
            raise OutageError(f"cannot reach Kafka at {self.brokers} ({hint}): {cause}") from None
        finally:
            logger.removeHandler(causes)


class _Causes(logging.Handler):
    """kafka-python raises only a timeout when it cannot connect. The cause is in its log."""

    last: object = None

    def emit(self, record: logging.LogRecord) -> None:
        for argument in record.args or ():
            is_cause = isinstance(argument, Exception) and not isinstance(argument, _TIMEOUTS)
            # A broker that refuses a client also hangs up on it, which says less.
            if is_cause and not _is_refusal(self.last):
                self.last = argument


def _is_refusal(cause: object) -> bool:
    return isinstance(cause, BrokerResponseError) and not isinstance(cause, RetriableError)


def _security(settings: Settings) -> dict[str, Any]:
    options: dict[str, Any] = {"security_protocol": "PLAINTEXT"}
    if settings.tls or settings.tls_ca or settings.tls_cert:
        options = {"security_protocol": "SSL", "ssl_context": _tls_context(settings)}
    if settings.sasl_mechanism:
        options |= {
            "security_protocol": f"SASL_{options['security_protocol']}",
            "sasl_mechanism": settings.sasl_mechanism,
            "sasl_plain_username": settings.sasl_user,
            "sasl_plain_password": _password(settings),
        }
    return options


def _tls_context(settings: Settings) -> ssl.SSLContext:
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


def _password(settings: Settings) -> str:
    if path := settings.sasl_password_file:
        try:
            return path.read_text("utf-8-sig").rstrip("\r\n")
        except (OSError, UnicodeDecodeError) as error:
            cause = error.strerror if isinstance(error, OSError) else "it is not UTF-8"
            raise UsageError(f"--sasl-password-file {path}: {cause}") from None
    if settings.sasl_password is None:
        raise UsageError("--sasl-mechanism needs --sasl-password-file or LCMFLOW_SASL_PASSWORD")
    return settings.sasl_password.get_secret_value()
