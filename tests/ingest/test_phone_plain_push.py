"""The compiled decoder changes neither what is accepted nor a digest, which is stored for good."""

import json
import random

from roadlens.core.errors import InputError
from roadlens.ingest import phone_uploads
from roadlens.ingest.phone_plain_push import plain_push

FIX = "speedAccuracy altitude latitude speed bearingAccuracy longitude altitudeAccuracy bearing"
FIELDS = [*"zxy", *FIX.split(), "verticalAccuracy", "horizontalAccuracy"]
ODD = [None, True, "", "1.5", "a\0", "\ud800", [], {}, 0, -0.0, 91, -180.5, 1e16, 2**63, 10**30]
ODD += [9 * 10**17, 4 * 10**18, 1.79e18, float("nan"), "Gravity", "x" * 129]


def bodies(count):
    chance = random.Random(1)
    for _ in range(count):
        values = {
            name: round(chance.uniform(-9, 9), chance.randint(0, 17)) / 10 ** chance.randint(0, 12)
            for name in chance.sample(FIELDS, chance.randint(0, len(FIELDS)))
        }
        name = chance.choice(["location", "gravity"])
        reading = {"values": values, "time": 1_790_000_000 * 10**9, "name": name, "accuracy": 3}
        body = {"sessionId": "é", "messageId": 4, "deviceId": "d", "payload": [reading]}
        part = chance.choice([values, reading, body, {}])
        part[chance.choice([*part, "other"])] = chance.choice(ODD)
        yield json.dumps(body).encode()


def outcome(body):
    try:
        return phone_uploads.read_upload(body, 10_000)
    except InputError as error:
        return str(error)


def test_uploads_are_read_alike_with_and_without_it(monkeypatch):
    sent = list(bodies(3000))
    assert 500 < sum(plain_push(body) is not None for body in sent) < 2500
    quickly = [outcome(body) for body in sent]
    monkeypatch.setattr(phone_uploads, "plain_push", lambda body: None)
    assert quickly == [outcome(body) for body in sent]
