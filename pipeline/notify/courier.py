"""The thread that carries one outbox to its receiver, so that the pipeline never waits for it."""

import logging
from threading import Event, Thread

from pipeline.errors import OutageError, OutputError
from pipeline.notify.outbox import Outbox
from pipeline.notify.receivers import Alert, Receiver

log = logging.getLogger(__name__)

_IDLE_SECONDS = 0.2
_FIRST_RETRY_SECONDS, _LAST_RETRY_SECONDS = 0.5, 30.0


class Courier:
    def __init__(self, receiver: Receiver, outbox: Outbox, max_silence: float) -> None:
        self._receiver, self.outbox, self._max_silence = receiver, outbox, max_silence
        self.last_failure: str | None = None
        self._hurried, self._stopped = Event(), Event()
        # A daemon, as a request that hangs must not keep the process from exiting.
        Thread(target=self._run, name=outbox.name, daemon=True).start()

    def hurry(self) -> None:
        """The job is about to end: stop backing off."""
        self._hurried.set()

    def stop(self) -> None:
        self._hurried.set()
        self._stopped.set()

    def _run(self) -> None:
        backoff = _FIRST_RETRY_SECONDS
        while not self._stopped.is_set():
            if (alert := self._next()) is None:
                self._stopped.wait(_IDLE_SECONDS)
            elif self._try(alert):
                backoff = _FIRST_RETRY_SECONDS
            elif self._hurried.is_set():
                self._stopped.wait(_FIRST_RETRY_SECONDS)
            else:
                self._hurried.wait(backoff)
                backoff = min(2 * backoff, _LAST_RETRY_SECONDS)

    def _next(self) -> Alert | None:
        alert, every = self.outbox.next_unsent(), self._receiver.resend_seconds
        if alert is None and every is not None:
            return self.outbox.next_to_resend(every, self._max_silence)
        return alert

    def _try(self, alert: Alert) -> bool:
        """Says whether the receiver gave a final answer."""
        try:
            self._receiver.send(alert)
        except OutageError as error:
            if str(error) != self.last_failure:
                log.warning("%s; its alerts wait, and are tried again", error)
            self.last_failure = str(error)
            self.outbox.postpone(alert)
            return False
        except OutputError as error:
            log.warning("%s; alert %s is dropped", error, alert["id"])
            self.last_failure = str(error)
            self.outbox.settle(alert, is_taken=False)
        else:
            self.last_failure = None
            self.outbox.settle(alert, is_taken=True)
        return True
