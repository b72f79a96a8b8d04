"""Kafka clients, and their failures as one-line errors."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from kafka import KafkaProducer
from kafka.errors import (
    AuthorizationError,
    BrokerResponseError,
    KafkaError,
    KafkaTimeoutError,
    RequestTimedOutError,
    RetriableError,
)

from pipeline.common.errors import BrokerError, OutageError
from pipeline.kafka.internals import Client
from pipeline.kafka.security import security_options
from pipeline.settings.kafka import KafkaSettings

# After these, an attempt counts as failed. They also bound how long a stop can take in an outage.
_CONNECT_TIMEOUT_MS, _REQUEST_TIMEOUT_MS = 5_000, 10_000
_TIMEOUTS = (KafkaTimeoutError, RequestTimedOutError)


class Connection:
    """Reads the secrets at once, but connects only when asked for a client."""

    def __init__(self, settings: KafkaSettings) -> None:
        self.brokers = settings.brokers or ""
        self._options = security_options(settings) | {
            "bootstrap_servers": self.brokers.split(","),
            "bootstrap_timeout_ms": _CONNECT_TIMEOUT_MS,
            "request_timeout_ms": _REQUEST_TIMEOUT_MS,
            "reconnect_backoff_max_ms": 1_000,
            "client_id": "lcmflow",
        }

    def client(self) -> Client:
        with self._connecting():
            return Client(**self._options)

    def producer(self) -> KafkaProducer:
        """It never gives up on a message. Its owner does, who can tell a quota from an outage."""
        with self._connecting():
            return KafkaProducer(
                **self._options,
                acks="all",
                linger_ms=20,
                batch_size=1 << 18,
                # A second request would time out behind one that a quota holds back.
                max_in_flight_requests_per_connection=1,
                max_block_ms=1_000,
                delivery_timeout_ms=2**31 - 1,
                metrics_enabled=False,
            )

    @contextmanager
    def errors(self, failure: str, acl: str) -> Iterator[None]:
        """`acl` is the operation that the user must be allowed, such as Read."""
        try:
            yield
        except AuthorizationError:
            raise BrokerError(
                f"{failure} at {self.brokers}: the user is not allowed to; it needs the ACL {acl}"
            ) from None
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
