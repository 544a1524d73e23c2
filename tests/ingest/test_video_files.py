import gzip
from fractions import Fraction

import av
import cv2
import numpy as np
import pytest

from roadlens.core.errors import InputError
from roadlens.ingest.video_files import open_video

IMAGES = np.random.default_rng(0).integers(0, 255, (40, 48, 64, 3), np.uint8)


def encode(path, stamps_ms=range(0, 4000, 100), codec="libx264", **options):
    with av.open(str(path), "w", options=options) as container:
        stream = container.add_stream(codec, rate=10, width=64, height=48)
        if path.suffix != ".avi":
            stream.codec_context.time_base = Fraction(1, 1000)
        for image, stamp in zip(IMAGES, stamps_ms, strict=False):
            frame = av.VideoFrame.from_ndarray(image, format="bgr24")
            frame.pts, frame.time_base = stamp, Fraction(1, 1000)
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    return path


def times(video):
    return [frame.time_s for frame in video.frames()]


def test_frames_carry_their_own_timestamps_unless_a_rate_is_given(tmp_path):
    clip = encode(tmp_path / "uneven.mkv", [0, 100, 150, 400, 500])
    assert times(open_video(clip)) == pytest.approx([0, 0.1, 0.15, 0.4, 0.5])
    assert times(open_video(clip, fps=2)) == pytest.approx([0, 0.5, 1, 1.5, 2])


@pytest.mark.parametrize("suffix", ["mp4", "mkv", "avi", "ts", "flv"])
def test_containers_are_recognised_by_content_even_gzipped(tmp_path, suffix):
    packed = tmp_path / "clip.dat"
    packed.write_bytes(gzip.compress(encode(tmp_path / f"clip.{suffix}").read_bytes()))
    assert times(open_video(packed)) == pytest.approx(np.arange(40) / 10)


def test_clips_in_a_folder_follow_each_other(tmp_path):
    encode(tmp_path / "part9.mp4", [0, 100])
    encode(tmp_path / "part10.MP4", [0, 200])
    assert times(open_video(tmp_path)) == pytest.approx([0, 0.1, 0.2, 0.4])


def test_pictures_are_taken_in_numeric_order_and_need_a_rate(tmp_path):
    for number in (10, 9, 100):
        cv2.imwrite(str(tmp_path / f"f{number}.png"), np.full((8, 8), number, np.uint8))
    assert [f.image[0, 0, 0] for f in open_video(tmp_path, fps=5).frames()] == [9, 10, 100]
    with pytest.raises(InputError, match="--fps"):
        open_video(tmp_path)


@pytest.mark.parametrize("share", [0.3, 0.7])
@pytest.mark.parametrize(
    ("name", "options"),
    [("a.mp4", {}), ("a.mp4", {"movflags": "faststart"}), ("a.mkv", {}), ("a.avi", {})],
)
def test_a_cut_off_clip_is_refused_before_decoding(tmp_path, name, options, share):
    clip = encode(tmp_path / name, **options)
    clip.write_bytes(clip.read_bytes()[: int(share * clip.stat().st_size)])
    with pytest.raises(InputError, match="cut off"):
        open_video(clip)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.mp4", b"", "empty"),
        ("a.mp4", b"time,x\n1,2\n", "not a video"),
        ("a.txt", b"Some notes on the survey.\n" * 500, "not a video"),
        ("a.png", cv2.imencode(".png", IMAGES[0])[1].tobytes(), "single picture"),
    ],
    ids=["empty", "table", "text", "picture"],
)
def test_other_files_are_refused(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=cause):
        open_video(tmp_path / name)


def test_rotated_and_raw_copies_match_the_upright_clip(shared_data):
    folder = shared_data / "video/otc-junction"
    (upright,) = open_video(folder / "cars-cyclist.mp4").frames(only={5})
    for name, fps in [("cars-cyclist-rotated180.mp4", None), ("cars-cyclist-raw.h264", 20)]:
        (copy,) = open_video(folder / name, fps=fps).frames(only={5})
        assert copy.time_s == pytest.approx(0.2)
        assert cv2.absdiff(copy.image, upright.image).mean() < 6
    with pytest.raises(InputError, match="--fps"):
        open_video(folder / "cars-cyclist-raw.h264")


def numbered(path, codec="libx264", count=90, size=(64, 48), first=0, tags=None, **options):
    """A sliding pattern at 10 frames a second, with a keyframe every 20 and B-frames."""
    pattern = cv2.resize(IMAGES[0, :12, :16], size, interpolation=cv2.INTER_CUBIC)
    with av.open(str(path), "w") as container:
        container.metadata.update(tags or {})
        options = {"g": "20", "bf": "2", "sc_threshold": "1000000000", **options}
        if codec == "libx264":
            options["sc_threshold"] = "0"
        stream = container.add_stream(codec, 10, options, width=size[0], height=size[1])
        stream.pix_fmt = "yuv444p" if size[0] % 2 else "yuv420p"
        for index in range(count):
            frame = av.VideoFrame.from_ndarray(np.roll(pattern, index, 1), format="bgr24")
            frame.pts = first + index
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    return path


def assert_same(frames, expected):
    frames = list(frames)
    assert [(f.number, f.time_s) for f in frames] == [(f.number, f.time_s) for f in expected]
    assert all(np.array_equal(a.image, b.image) for a, b in zip(frames, expected, strict=True))


@pytest.mark.parametrize(
    ("name", "codec", "options"),
    [
        ("a.mp4", "libx264", {}),
        ("a.mp4", "libx264", {"x264-params": "open-gop=1"}),
        ("a.mp4", "libx264", {"x264-params": "intra-refresh=1"}),
        ("a.mkv", "libx264", {}),
        ("a.ts", "libx264", {}),
        ("a.ts", "mpeg2video", {}),
        ("a.flv", "libx264", {}),
        ("a.avi", "libx264", {}),
        ("a.avi", "mpeg4", {"bf": "0"}),
        ("a.h264", "libx264", {}),
    ],
)
def test_sought_frames_are_those_of_a_full_decode(tmp_path, name, codec, options):
    clips = [numbered(tmp_path / f"{part}{name}", codec, **options) for part in "zy"]
    video = open_video(clips, fps=10 if name == "a.h264" else None)
    assert video.files == clips
    every = list(video.frames())
    assert [f.time_s for f in every] == pytest.approx(np.arange(180) / 10)
    for start in (40, 91, 155, 181):
        assert_same(video.frames(start=start), every[start - 1 :])
    numbers = np.random.default_rng(0).choice(180, 9, replace=False) + 1
    assert_same(video.frames(only=numbers), [every[n - 1] for n in sorted(numbers)])
    samples = list(video.samples(None, 5, 12.0))
    assert [f.time_s for f in samples] == pytest.approx([0, 3, 6, 9, 12], abs=1.2)
    assert_same(samples, [every[0], *(every[f.number - 1] for f in samples[1:])])


def test_resuming_does_not_decode_what_went_before(tmp_path):
    clip = numbered(tmp_path / "a.mp4")
    video = open_video(clip)
    expected = list(video.frames())[69:]
    with av.open(str(clip)) as container:
        spoilt = [(p.pos, p.size) for p in container.demux(video=0)][5:30]
    content = bytearray(clip.read_bytes())
    for start, length in spoilt:
        content[start : start + length] = b"\xff" * length
    clip.write_bytes(content)
    assert_same(video.frames(start=70), expected)
    with pytest.raises(InputError, match="cannot be decoded"):
        list(video.frames())


def test_time_goes_on_where_a_recorder_restarts_its_clock(tmp_path):
    halves = [numbered(tmp_path / f"{k}.ts", count=40, first=k).read_bytes() for k in (50, 10)]
    (tmp_path / "joined.ts").write_bytes(b"".join(halves))
    video = open_video(tmp_path / "joined.ts")
    assert times(video) == pytest.approx(np.arange(80) / 10)
    assert video.duration_s == pytest.approx(8)


def test_an_avi_keeps_the_gaps_of_dropped_frames(tmp_path):
    clip = encode(tmp_path / "a.avi", [0, 100, 200, 500, 600, 700], codec="mpeg4")
    assert times(open_video(clip)) == pytest.approx([0, 0.1, 0.2, 0.5, 0.6, 0.7])


def test_gaps_between_files_are_noted_and_a_file_counts_once(tmp_path):
    clips = [
        numbered(tmp_path / f"{s}.mp4", count=50, tags={"creation_time": f"2025-05-14T07:30:{s}Z"})
        for s in (10, 15, 50)
    ]
    (note,) = open_video(clips).warnings
    assert "50.mp4 starts 30 s after 15.mp4 ends" in note
    assert "10.mp4 starts 10 s before 15.mp4 ends" in open_video(clips[1::-1]).warnings[0]
    with pytest.raises(InputError, match="twice"):
        open_video([tmp_path, clips[0]])


def test_odd_sizes_are_kept(tmp_path):
    video = open_video(numbered(tmp_path / "a.mkv", count=3, size=(65, 49)))
    assert next(video.frames()).image.shape == (49, 65, 3)
    assert next(video.frames((33, 25))).image.shape == (25, 33, 3)


def test_interlaced_frames_show_one_instant(tmp_path):
    woven = np.zeros((48, 64, 3), np.uint8)
    woven[::2, 8:24] = woven[1::2, 40:56] = 255
    with av.open(str(tmp_path / "a.mp4"), "w") as container:
        options = {"x264-params": "tff=1", "crf": "5"}
        stream = container.add_stream("libx264", 25, options, width=64, height=48)
        for _ in range(3):
            container.mux(stream.encode(av.VideoFrame.from_ndarray(woven, format="bgr24")))
        container.mux(stream.encode())
    image = next(open_video(tmp_path / "a.mp4").frames()).image
    assert image[:, 10:22].min() > 230
    assert image[:, 42:54].max() < 25


@pytest.mark.parametrize("degrees", [90, 180, 270])
def test_rotation_tags_turn_the_picture_anticlockwise(tmp_path, degrees):
    image = np.zeros((48, 64, 3), np.uint8)
    image[:16, :16] = 255
    with av.open(str(tmp_path / "a.mp4"), "w") as container:
        stream = container.add_stream("libx264", 25, width=64, height=48)
        stream.set_display_rotation(degrees)
        for _ in range(3):
            container.mux(stream.encode(av.VideoFrame.from_ndarray(image, format="bgr24")))
        container.mux(stream.encode())
    shown = next(open_video(tmp_path / "a.mp4").frames(start=2)).image
    assert cv2.absdiff(shown, np.rot90(image, degrees // 90).copy()).mean() < 2
