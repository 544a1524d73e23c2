"""The models here are real ONNX graphs that look at their input.

Each cell of 32 x 32 pixels reports a car if it is pure red, a bus if pure blue and a chair if
pure green, on the model's own scale. A cell that is not padded with 114 reports a truck.
"""

import sys

import numpy as np
import onnx
import pytest
from onnx import TensorProto, helper, numpy_helper

from roadlens.core.errors import InputError
from roadlens.core.trajectories import KINDS
from roadlens.vision.frames import Frame
from roadlens.vision.neural import OnnxDetector
from roadlens.vision.road_user_boxes import one_box_each

CAR, TRUCK, BUS, MOTORCYCLE, BICYCLE, PERSON = map(
    KINDS.index, ("car", "truck", "bus", "motorcycle", "bicycle", "pedestrian")
)
SIZE = (1024, 512)


def model(folder, layout, *, room=(128, 128), dynamic=False, classes=80, metadata=None):
    v8 = layout.startswith("v8")
    first, white = (4, 1) if v8 else (5, 255)
    red, blue = (0, 2) if v8 else (2, 0)
    weights, bias = np.zeros((first + classes, 3)), np.full(first + classes, -1.0)
    bias[4:first] = 0.9  # objectness
    for index, channel in ((2, red), (5, blue), (min(56, classes - 1), 1)):
        weights[first + index], bias[first + index] = -9 / white, -8.2
        weights[first + index, channel] = 9 / white  # 0.8 for the pure colour
    weights[first + 7], bias[first + 7] = -50 / white, 50 * 3 * 113 / 255
    # Coloured cells are dark too, so the truck is held back by the brightest channel below.
    boxes, strides = [], []
    for stride in (8, 16, 32):
        for row in range(room[1] // stride):
            for column in range(room[0] // stride):
                box = [(column + 0.5) * stride, (row + 0.5) * stride, 32, 16]
                boxes.append([0.5, 0.5, 0, np.log(0.5)] if layout == "x" else box)
                strides.append(stride)
    fixed = np.zeros((1, first + classes, len(boxes)))
    fixed[0, :4] = np.transpose(boxes)
    held_back = np.zeros((first + classes, 1, 1))
    held_back[first + 7] = 1e3 / white
    constants = {
        "weights": weights[:, :, None, None],
        "bias": bias,
        "held_back": held_back,
        "grey": 114 / 255 * white,
        "zero": 0,
        "one": 1,
        "fixed": fixed,
        "fine": np.zeros((1, first + classes, len(boxes) - strides.count(32))),
    }
    tensors = [numpy_helper.from_array(np.float32(v), name) for name, v in constants.items()]
    tensors.append(numpy_helper.from_array(np.array([1, first + classes, -1]), "flat"))
    node = helper.make_node
    nodes = [
        node("AveragePool", ["images"], ["means"], kernel_shape=[32, 32], strides=[32, 32]),
        node("Conv", ["means", "weights", "bias"], ["linear"]),
        node("ReduceMax", ["means"], ["brightest"], axes=[1]),
        node("Sub", ["brightest", "grey"], ["above"]),
        node("Relu", ["above"], ["colour"]),
        node("Mul", ["colour", "held_back"], ["penalty"]),
        node("Sub", ["linear", "penalty"], ["raw"]),
        node("Clip", ["raw", "zero", "one"], ["scores"]),
        node("Reshape", ["scores", "flat"], ["coarse"]),
        node("Concat", ["fine", "coarse"], ["cells"], axis=2),
        node("Add", ["cells", "fixed"], ["columns"]),
        node("Transpose", ["columns"], ["output"], perm=[0, 1, 2] if layout == "v8" else [0, 2, 1]),
    ]
    shape = ["batch", 3, "height", "width"] if dynamic else [1, 3, room[1], room[0]]
    return save(folder, nodes, tensors, shape, metadata)


def save(folder, nodes, tensors, shape, metadata=None):
    given = helper.make_tensor_value_info("images", TensorProto.FLOAT, shape)
    output = helper.make_tensor_value_info("output", TensorProto.FLOAT, None)
    graph = helper.make_graph(nodes, "colours", [given], [output], tensors)
    built = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 13)], ir_version=8)
    helper.set_model_props(built, metadata or {})
    onnx.save(built, folder / "model.onnx")
    return folder / "model.onnx"


def frame(shrink=1):
    image = np.full((512, 1024, 3), 200, np.uint8)
    image[256:, 512:768] = (0, 0, 255)
    image[:256, :256] = (0, 255, 0)
    return Frame(1, 0, image[::shrink, ::shrink].copy())


RED_BOX = [511.5, 319.5, 767.5, 447.5]


@pytest.mark.parametrize("shrink", [1, 4])
@pytest.mark.parametrize("layout", ["x", "x decoded", "v8", "v8 transposed"])
def test_a_red_patch_is_found_where_it_is_in_the_full_picture(tmp_path, layout, shrink):
    detector = OnnxDetector(model(tmp_path, layout), SIZE)
    score = 0.8 if layout.startswith("v8") else 0.8 * 0.9
    assert detector.input_size == (128, 128)
    assert detector.boxes(frame(shrink)) == pytest.approx(
        np.array([[*RED_BOX, score, CAR]]), abs=0.01
    )


def test_the_test_model_notices_black(tmp_path):
    black = Frame(1, 0, np.zeros((512, 1024, 3), np.uint8))
    assert set(OnnxDetector(model(tmp_path, "x"), SIZE).boxes(black)[:, 5]) == {TRUCK}


def test_unsure_boxes_are_dropped(tmp_path):
    assert OnnxDetector(model(tmp_path, "x"), SIZE, confidence=0.75).boxes(frame()).shape == (0, 6)


def test_an_open_input_follows_the_video_and_names_come_from_the_model(tmp_path):
    names = dict(enumerate(["a", "b", "Vans", "c", "d", "e", "f", "g", "tree"]))
    metadata = {"imgsz": "[128, 128]", "names": str(names)}
    path = model(tmp_path, "v8", room=(128, 64), dynamic=True, classes=9, metadata=metadata)
    detector = OnnxDetector(path, SIZE)
    assert detector.input_size == (128, 64)
    expected = np.array([[*RED_BOX, 0.8, KINDS.index("van")]])
    assert detector.boxes(frame()) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(
    ("name", "kinds"),
    [("Taxi", [CAR]), ("OGV-1", [TRUCK]), ("motor", [MOTORCYCLE]), ("trailer", [])],
)
def test_class_names_are_read_like_the_kinds_in_a_table(tmp_path, name, kinds):
    names = ["car", "b", name, "c", "d", "e", "f", "g", "tree"]
    path = model(tmp_path, "v8", classes=9, metadata={"names": str(names)})
    assert OnnxDetector(path, SIZE).boxes(frame())[:, 5].tolist() == kinds


def test_unnamed_classes_are_not_taken_for_coco(tmp_path):
    detector = OnnxDetector(model(tmp_path, "x", classes=9), SIZE)
    assert detector.boxes(frame())[:, 5].tolist() == [-1, -1]
    assert "unknown kind" in detector.warnings[0]


def test_useless_models_are_refused(tmp_path, monkeypatch):
    path = tmp_path / "model.onnx"
    with pytest.raises(InputError, match="no such file"):
        OnnxDetector(path, SIZE)
    path.write_bytes(model(tmp_path, "x").read_bytes()[:500])
    with pytest.raises(InputError, match=r"model.onnx: this is not a usable ONNX model"):
        OnnxDetector(path, SIZE)
    mean = helper.make_node("ReduceMean", ["images"], ["output"], axes=[1], keepdims=0)
    with pytest.raises(InputError, match=r"\(1, 64, 64\), is in neither"):
        OnnxDetector(save(tmp_path, [mean], [], [1, 3, 64, 64]), SIZE)
    with pytest.raises(InputError, match=r"not \(1, 3, height, width\)"):
        OnnxDetector(save(tmp_path, [mean], [], [1, 64, 64, 3]), SIZE)
    with pytest.raises(InputError, match="none of the model's classes"):
        OnnxDetector(model(tmp_path, "v8", metadata={"names": "['cat', 'dog']"}), SIZE)
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    with pytest.raises(InputError, match="pip install onnxruntime"):
        OnnxDetector(path, SIZE)


def test_a_vehicle_has_one_box_and_its_driver_none():
    truck, neighbour = [0, 0, 100, 60, 0.9, TRUCK], [70, 0, 170, 60, 0.8, CAR]
    walker, driver = [10, 20, 22, 59, 0.7, PERSON], [40, 8, 55, 28, 0.95, PERSON]
    rows = np.array([[2, 1, 99, 61, 0.6, CAR], driver, walker, neighbour, truck])
    assert one_box_each(rows).tolist() == [truck, neighbour, walker]


@pytest.mark.parametrize(("kind", "top", "walkers"), [(BICYCLE, 10, 2), (MOTORCYCLE, 8, 1)])
def test_riders_join_what_they_ride(kind, top, walkers):
    rider, pillion = [12, 10, 28, 55, 0.9, PERSON], [0, 8, 13, 48, 0.5, PERSON]
    in_front = [28, 25, 40, 75, 0.6, PERSON]
    rows = one_box_each(np.array([[0, 30, 40, 60, 0.4, kind], rider, pillion, in_front]))
    assert rows[0].tolist() == [0, top, 40, 60, 0.9, kind]
    assert rows[1:, 5].tolist() == [PERSON] * walkers
