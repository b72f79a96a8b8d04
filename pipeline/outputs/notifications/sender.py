"""The thread that carries one outbox to its receiver, so that the pipeline never waits for it."""

import logging
from itertools import chain, zip_longest
from threading import Event, Thread

from pipeline.common.errors import OutageError, OutputError
from pipeline.outputs.notifications.outbox import Outbox
from pipeline.outputs.notifications.receivers import Alert, Receiver

log = logging.getLogger(__name__)

_IDLE_SECONDS = 0.2
_FIRST_RETRY_SECONDS, _LAST_RETRY_SECONDS = 0.5, 30.0


class Sender:
    def __init__(self, receiver: Receiver, outbox: Outbox, max_silence: float) -> None:
        self._receiver, self.outbox, self._max_silence = receiver, outbox, max_silence
        self.last_failure: str | None = None
        self._batch_size = receiver.batch_size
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
            if not (batch := self._next_batch()):
                self._stopped.wait(_IDLE_SECONDS)
            elif self._try(batch):
                backoff = _FIRST_RETRY_SECONDS
            elif self._hurried.is_set():
                self._stopped.wait(_FIRST_RETRY_SECONDS)
            else:
                self._hurried.wait(backoff)
                backoff = min(2 * backoff, _LAST_RETRY_SECONDS)

    def _next_batch(self) -> list[Alert]:
        """News and renewals take turns, so that neither can starve the other."""
        every = self._receiver.resend_seconds
        renewals = [] if every is None else self.outbox.due_again(every, self._max_silence)
        in_turn = chain.from_iterable(zip_longest(self.outbox.unsent(), renewals))
        return [alert for alert in in_turn if alert][: self._batch_size]

    def _try(self, batch: list[Alert]) -> bool:
        """Says whether the receiver gave a final answer."""
        try:
            self._receiver.send(batch)
        except (OutageError, OutputError) as error:
            # One alert may be at fault. Halving finds it, and spares the others.
            self._batch_size = max(len(batch) // 2, 1)
            self._note_failure(batch, error)
            return isinstance(error, OutputError)
        self.last_failure = None
        self._batch_size = min(2 * self._batch_size, self._receiver.batch_size)
        for alert in batch:
            self.outbox.settle(alert, is_taken=True)
        return True

    def _note_failure(self, batch: list[Alert], error: OutageError | OutputError) -> None:
        if isinstance(error, OutageError):
            if str(error) != self.last_failure:
                log.warning("%s; its alerts wait, and are tried again", error)
            for alert in batch:
                self.outbox.postpone(alert)
        elif len(batch) == 1:
            log.warning("%s; alert %s is dropped", error, batch[0]["id"])
            self.outbox.settle(batch[0], is_taken=False)
        self.last_failure = str(error)
