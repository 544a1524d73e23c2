import os
import pickle
import zipfile
from array import array
from collections import deque
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from roadlens.ingest.checkpoints import (
    read_checkpoint,
    read_raw_tracks,
    write_checkpoint,
    write_raw_tracks,
)
from roadlens.vision.open_tracks import ImageTrack
from roadlens.vision.pipeline import Tracking

TRACK = ImageTrack(np.arange(3.0), np.arange(24.0).reshape(3, 8), np.array([1, 0, 1], bool), "bus")


def test_a_state_comes_back_as_it_was_but_only_under_its_key(tmp_path):
    grid = np.arange(12, dtype=np.uint8).reshape(3, 4)
    arrays = [grid, grid.T, grid[:, 1], np.empty((0, 8)), np.array(2.5), np.float32(0.1), np.True_]
    plain = {"rows": array("d", [1.5]), "none": array("i"), "recent": deque([1], 2), "ids": {4}}
    write_checkpoint(tmp_path / "state", "key", (arrays, plain, TRACK, grid))
    same_arrays, same_plain, track, shared = read_checkpoint(tmp_path / "state", "key")
    for same, original in zip(same_arrays, arrays, strict=True):
        np.testing.assert_array_equal(same, original, strict=True)
    assert (same_plain, same_plain["recent"].maxlen, track.kind) == (plain, 2, "bus")
    assert shared is same_arrays[0]
    assert shared.flags.writeable
    assert read_checkpoint(tmp_path / "state", "other") is None


def test_a_failed_write_leaves_the_earlier_checkpoint(tmp_path):
    write_checkpoint(tmp_path / "state", "key", 1)
    with pytest.raises(TypeError):
        write_checkpoint(tmp_path / "state", "key", (n for n in [2]))
    assert read_checkpoint(tmp_path / "state", "key") == 1
    assert list(tmp_path.iterdir()) == [tmp_path / "state"]


def test_a_checkpoint_from_someone_else_cannot_call_a_function(tmp_path):
    class MakesFolder:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "made"),)

    imported_by_vision = b"\x80\x04croadlens.vision.tracking\nnp.zeros\n."
    for content in (pickle.dumps(MakesFolder()), imported_by_vision, pickle.dumps(np.ndarray)):
        with zipfile.ZipFile(tmp_path / "state", "w") as archive:
            archive.comment = b"key"
            archive.writestr("state.pickle", content)
        assert read_checkpoint(tmp_path / "state", "key") is None
    assert not (tmp_path / "made").exists()


@given(st.floats(0, 1, exclude_max=True), st.booleans())
def test_a_damaged_file_reads_as_absent_or_unchanged(tmp_path_factory, share, cut):
    state, tracks = (tmp_path_factory.getbasetemp() / name for name in ("state", "tracks.npz"))
    write_checkpoint(state, "key", TRACK)
    write_raw_tracks(tracks, "key", Tracking([TRACK], np.arange(3.0), 0, None, ()))
    for path in (state, tracks):
        content = bytearray(path.read_bytes())
        place = int(share * len(content))
        content[place] ^= 0x10
        path.write_bytes(content[:place] if cut else content)
    tracking = read_raw_tracks(tracks, "key")
    for track in (read_checkpoint(state, "key"), tracking and tracking.tracks[0]):
        assert track is None or (track.silhouettes == TRACK.silhouettes).all()


@pytest.mark.parametrize("tracks", [[], [TRACK, replace(TRACK[1:], kind=None)]])
def test_raw_tracks_come_back_exactly(tmp_path, tracks):
    to_frame = np.arange(27.0).reshape(3, 3, 3) if tracks else None
    written = Tracking(tracks, np.arange(3.0), 2, to_frame, ("It shakes.",) if tracks else ())
    write_raw_tracks(tmp_path / "tracks.npz", "key", written)
    read = read_raw_tracks(tmp_path / "tracks.npz", "key")
    np.testing.assert_equal([vars(t) for t in read.tracks], [vars(t) for t in tracks])
    np.testing.assert_equal(vars(read) | {"tracks": 0}, vars(written) | {"tracks": 0})
    assert read_raw_tracks(tmp_path / "tracks.npz", "other") is None
