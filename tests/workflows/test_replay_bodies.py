import numpy as np
import orjson
import pandas as pd
import pytest

from roadlens.ingest.phone import read_recording, recording_from_messages
from roadlens.ingest.phone_uploads import read_upload
from roadlens.mobile_sensors.recording import Fixes, Recording
from roadlens.mobile_sensors.survey import survey_recording
from roadlens.workflows.replay_bodies import as_session


def through_messages(recording):
    tails = as_session(recording, 1.79e9).tails
    bodies = [b'{"messageId":%d,"sessionId":"s",%b' % pair for pair in enumerate(tails)]
    kept = [orjson.loads(read_upload(body, 2**20).body) for body in reversed(bodies)]
    return recording_from_messages(kept, recording.name)


@pytest.mark.parametrize("gravity", [True, False])
@pytest.mark.parametrize("signs_known", [True, False])
def test_values_times_and_what_is_known_of_them_survive(gravity, signs_known):
    random = np.random.default_rng(0)
    time_s = np.r_[0:3:0.01, 100:103:0.01]
    acceleration = random.normal([0, 0, 9.8 * gravity], 0.1, (len(time_s), 3))
    some = np.array([2.5, np.nan, -1.0])
    fixes = Fixes(
        np.array([-0.5, 1, 101]), *random.uniform(0, 80, (2, 3)), abs(some), some, abs(some)
    )
    origin = "2026-05-04T07:00:00.250000+00:00"
    sent = Recording("a", time_s, acceleration, gravity, fixes, origin, signs_known=signs_known)
    read = through_messages(sent)
    assert (read.includes_gravity, read.signs_known, read.clock_origin) == (
        gravity,
        signs_known,
        origin,
    )
    np.testing.assert_array_equal(read.acceleration_mps2, acceleration)
    np.testing.assert_allclose(read.time_s, time_s, rtol=0, atol=1e-9)
    for name in ("time_s", "lat", "lon", "speed_mps", "accuracy_m"):
        np.testing.assert_array_equal(getattr(read.fixes, name), getattr(fixes, name))
    np.testing.assert_allclose(np.exp(1j * read.fixes.course_rad), np.exp(1j * some))


def test_a_real_trip_gives_the_same_events(shared_data):
    recording = read_recording(shared_data / "phone/pittsburgh-potholes/trip2.csv")
    direct, replayed = survey_recording(recording), survey_recording(through_messages(recording))
    for events in ("anomalies", "manoeuvres"):
        assert len(getattr(direct, events))
        pd.testing.assert_frame_equal(
            getattr(direct, events), getattr(replayed, events), rtol=0, atol=1e-6
        )
