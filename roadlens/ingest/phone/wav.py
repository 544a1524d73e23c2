"""A WAV file of any sample format, decoded piece by piece."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from roadlens.ingest.sources import Source
from roadlens.mobile_sensors.recording import Recording, Sound

_BLOCK_SAMPLES = 1 << 17
_MAX_RATE_HZ = 768_000
_MAX_CHANNELS = 64


def is_wav(source: Source) -> bool:
    head = source.head(12)
    return head[:4] in (b"RIFF", b"RF64") and head[8:] == b"WAVE"


def with_sound(recording: Recording, source: Source) -> Recording:
    """A WAV has no clock, so it is taken to start with the recording."""
    if not is_wav(source):
        raise source.error("This is not a WAV file.", "Convert the sound to WAV.")
    with _opened(source) as container:
        rate_hz, length_s = container.streams.audio[0].rate, (container.duration or 0) / 1e6
    note = "The sound was taken to start with the recording."
    if len(recording.time_s) and length_s and abs(length_s - recording.time_s[-1]) > 5:
        note += (
            f" It lasts {length_s:,.0f} s and the recording {recording.time_s[-1]:,.0f} s, so "
            "horns may be misplaced."
        )
    sound = Sound(float(rate_hz), 0.0, partial(_blocks, source))
    return replace(recording, sound=sound, warnings=(*recording.warnings, note))


@contextmanager
def _opened(source: Source) -> Iterator[Any]:
    import av  # slow to load, and most recordings have no sound

    damaged = source.error("The WAV file is damaged.", "Export it again as PCM.")
    try:
        with source.open() as stream, av.open(stream, "r", format="wav") as container:
            sound = container.streams.audio
            if not sound or sound[0].codec_context is None:
                raise damaged
            if not 0 < sound[0].rate <= _MAX_RATE_HZ or not 0 < sound[0].channels <= _MAX_CHANNELS:
                cause = f"The sound is not within {_MAX_RATE_HZ:,} Hz and {_MAX_CHANNELS} channels."
                raise source.error(cause, "Export it again as PCM, at 48 kHz in mono.")
            yield container
    except av.FFmpegError:
        raise damaged from None


def _blocks(source: Source) -> Iterator[np.ndarray]:
    import av

    resampler = av.AudioResampler("fltp", frame_size=_BLOCK_SAMPLES)
    with _opened(source) as container:
        for frame in container.decode(audio=0):
            yield from (block.to_ndarray().mean(axis=0) for block in resampler.resample(frame))
        yield from (block.to_ndarray().mean(axis=0) for block in resampler.resample(None))
