"""The collector: it stores uploads from the broker, and only then acknowledges and receipts them.

It is one thread. While the store refuses it holds one batch and reads no more, so the backlog
waits at the broker.
"""

import logging
import ssl
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing

import orjson
import sqlalchemy as sa

from roadlens.core.errors import InputError
from roadlens.ingest.mqtt.client import broker_at, why_unreachable
from roadlens.ingest.mqtt.subscription import NoMqtt5Error, RefusedError, Subscription
from roadlens.ingest.mqtt.topics import device_of
from roadlens.workflows.service.intake import Taken, take_in
from roadlens.workflows.service.settings import ServiceSettings, Stop

_log = logging.getLogger(__name__)
_FIRST_WAIT_S, _LONGEST_WAIT_S = 0.1, 2.0
_FIRST_CONNECTION_S = 10.0  # for a broker that starts together with the service


def run_collector(settings: ServiceSettings, stop: Stop, ready: Callable[[], None]) -> None:
    with settings.open_store() as engine, closing(_subscriptions(settings, stop)) as subscriptions:
        for number, subscription in enumerate(subscriptions):
            if number == 0:
                ready()
            try:
                _collect(subscription, engine, settings.max_message_bytes, stop)
            except ConnectionError as error:
                _log.warning("The collector hung up", extra={"cause": str(error)})


def _subscriptions(settings: ServiceSettings, stop: Stop) -> Generator[Subscription, None, None]:
    """A new one whenever the last is lost. Only before the first is a failure an InputError."""
    broker = broker_at(settings.broker or "", settings.broker_ca)
    patience_s = time.monotonic() + _FIRST_CONNECTION_S
    mqtt5, subscribed, wait_s, last_cause = True, False, _FIRST_WAIT_S, ""
    while not stop.is_set():
        with closing(Subscription(broker, settings.collector_name, mqtt5)) as subscription:
            try:
                subscription.open()
            except (OSError, RefusedError) as error:
                if isinstance(error, NoMqtt5Error) and not subscribed:
                    mqtt5 = False
                    continue
                fault = error if isinstance(error, InputError) else why_unreachable(broker, error)
                hopeless = isinstance(error, RefusedError | ssl.SSLCertVerificationError)
                if not subscribed and (hopeless or time.monotonic() > patience_s):
                    raise fault from None
                mqtt5 = mqtt5 or not subscribed  # it may have hung up for another reason
                if fault.cause != last_cause:
                    _log.warning("The collector cannot subscribe", extra={"cause": fault.cause})
                last_cause = fault.cause
            else:
                subscribed, last_cause, since_s = True, "", time.monotonic()
                _log.info("Collecting", extra={"broker": str(broker), "shared": mqtt5})
                yield subscription
                if time.monotonic() - since_s > _LONGEST_WAIT_S:
                    wait_s = _FIRST_WAIT_S
        stop.wait(wait_s)
        wait_s = min(2 * wait_s, _LONGEST_WAIT_S)


def _collect(subscription: Subscription, engine: sa.Engine, max_bytes: int, stop: Stop) -> None:
    while subscription.is_open and not stop.is_set():
        if not (batch := subscription.receive(timeout_s=0.2)):
            continue
        bodies = [(device_of(message.topic), message.payload) for message in batch]
        if (taken := _store(engine, bodies, max_bytes, stop)) is None:
            return
        subscription.confirm(batch, _receipts(taken))
        if taken.refused:
            device, reason = taken.refused[0][:2]
            first = {"count": len(taken.refused), "device": device[:64], "reason": reason}
            _log.warning("Messages went to the dead letters", extra=first)
    if not stop.is_set():
        raise ConnectionError("the broker went away, or another collector has the same name")


def _store(
    engine: sa.Engine, bodies: Sequence[tuple[str, bytes]], max_bytes: int, stop: Stop
) -> Taken | None:
    """Tries until it is stored. None if the service stops first."""
    wait_s = _FIRST_WAIT_S
    while True:
        try:
            taken = take_in(engine, bodies, max_bytes)
        except (sa.exc.SQLAlchemyError, OSError) as error:
            if wait_s == _FIRST_WAIT_S:
                # Not the whole error, which quotes the rows.
                cause = str(getattr(error, "orig", None) or error).partition("\n")[0]
                _log.error("The store refuses; uploads wait at the broker", extra={"cause": cause})
            engine.dispose()  # a file opened while it was read-only would stay so
            if stop.wait(wait_s):
                return None
            wait_s = min(2 * wait_s, _LONGEST_WAIT_S)
        else:
            if wait_s > _FIRST_WAIT_S:
                _log.info("The store takes uploads again")
            return taken


def _receipts(taken: Taken) -> Iterator[tuple[str, bytes]]:
    for (device, session_id), ids in taken.receipts.items():
        yield device, orjson.dumps({"sessionId": session_id, "messageIds": ids})
