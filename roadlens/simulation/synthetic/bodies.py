"""The solid bodies that the synthetic camera films.

Heights and shapes are drawn at random and share nothing with what the video survey assumes.
Body coordinates are metres ahead, to the left and up from the centre of the footprint.
"""

from dataclasses import dataclass

import numpy as np

_HEIGHTS_M = {
    "car": (1.35, 1.8),
    "van": (1.85, 2.7),
    "truck": (2.9, 4.0),
    "bus": (2.9, 3.4),
    "motorcycle": (1.3, 1.7),
    "bicycle": (1.5, 1.9),
    "pedestrian": (1.5, 1.9),
}
# White, silver, two greys near the tarmac's, black, red, blue, yellow and green.
_PAINTS_BGR = np.array(
    [
        (235, 235, 235),
        (200, 196, 192),
        (136, 132, 130),
        (88, 85, 84),
        (30, 28, 28),
        (40, 40, 190),
        (170, 85, 35),
        (50, 185, 225),
        (130, 140, 30),
    ],
    float,
)
_PAINT_SHARES = (0.2, 0.13, 0.1, 0.1, 0.17, 0.1, 0.12, 0.04, 0.04)
_GLASS_BGR, _TYRE_BGR, _LAMP_BGR = (52, 40, 32), (22, 22, 22), (215, 225, 230)
# A block's corners run anticlockwise from front left: four below, then four above.
_SIDES = [(side, (side + 1) % 4, (side + 1) % 4 + 4, side + 4) for side in range(4)]
_LEFT, _REAR, _RIGHT, _FRONT = range(4)


@dataclass(frozen=True)
class Body:
    """Flat `faces` (n, 4, 3), anticlockwise from outside, and the blocks that they belong to."""

    faces: np.ndarray
    colours: np.ndarray
    block: np.ndarray  # of each face
    corners: np.ndarray  # (blocks, 8, 3)

    @property
    def normals(self) -> np.ndarray:
        faces = self.faces
        normals = np.cross(faces[:, 2] - faces[:, 0], faces[:, 3] - faces[:, 1])
        return normals / np.linalg.norm(normals, axis=1, keepdims=True)


def random_body(kind: str, length_m: float, width_m: float, random: np.random.Generator) -> Body:
    """A bonnet and cabin, a cab and load, or one block; with windows, lamps and wheels."""
    size_m = np.array([length_m, width_m, random.uniform(*_HEIGHTS_M[kind])])
    paint, load = random.choice(_PAINTS_BGR, 2, p=_PAINT_SHARES)
    waist = random.uniform(0.52, 0.62)
    if kind in ("car", "van"):
        bonnet, boot = (0.27, random.choice([0.02, 0.16])) if kind == "car" else (0.16, 0.0)
        rake = (0.1 if kind == "car" else 0.01, 0.13, 0.08)
        blocks = [
            (_block(-0.5, 0.5, 0.06, waist, (0.01, 0.025, 0.02)), paint, None),
            (_block(boot - 0.49, 0.5 - bonnet, waist, 1, rake, 0.48), paint, (0.08, 0.88)),
        ]
    elif kind == "truck":
        cab = 0.5 - 2.1 / max(length_m, 5)
        blocks = [
            (_block(-0.5, 0.5, 0.04, 0.28), np.array([48.0, 46, 45]), None),
            (_block(cab, 0.5, 0.28, random.uniform(0.7, 0.9), (0, 0.02, 0.02)), paint, (0.4, 0.85)),
            (_block(-0.5, cab - 0.02, 0.28, 1), load, None),
        ]
    else:
        blocks = [(_block(-0.5, 0.5, 0.04, 1), paint, (0.45, 0.85) if kind == "bus" else None)]
    faces = []
    for number, (corners, colour, windows) in enumerate(blocks):
        sides = corners[_SIDES]
        faces += [(face, colour, number) for face in (*sides, corners[4:])]
        if windows:
            faces += [(_panel(side, (0.07, 0.93), windows), _GLASS_BGR, number) for side in sides]
        if number == 0 and kind != "pedestrian":
            top = 0.6 / (np.ptp(corners[:, 2]) * size_m[2])
            for at in (0.19, 0.81):
                wheel = (at - 0.32 / length_m, at + 0.32 / length_m), (-0.07, min(top, 0.9))
                faces += [(_panel(sides[s], *wheel), _TYRE_BGR, 0) for s in (_LEFT, _RIGHT)]
                lamp = (at - 0.12, at + 0.12), (0.6 * top, 0.85 * top)
                faces += [(_panel(sides[_FRONT], *lamp), _LAMP_BGR, 0)]
                faces += [(_panel(sides[_REAR], *lamp), (30, 30, 150), 0)]
    shapes, colours, numbers = (np.array(column) for column in zip(*faces, strict=True))
    return Body(shapes * size_m, colours, numbers, np.array([b[0] for b in blocks]) * size_m)


def _block(
    rear: float,
    front: float,
    low: float,
    high: float,
    inset: tuple[float, float, float] = (0, 0, 0),
    half_width: float = 0.5,
) -> np.ndarray:
    """Corners as shares of the body's size. The top is inset at the rear, front and sides."""
    levels = [
        (rear, front, half_width, low),
        (rear + inset[0], front - inset[1], half_width - inset[2], high),
    ]
    return np.array(
        [c for r, f, w, z in levels for c in ((f, w, z), (r, w, z), (r, -w, z), (f, -w, z))]
    )


def _panel(side: np.ndarray, along: tuple[float, float], up: tuple[float, float]) -> np.ndarray:
    """The part of a side between two shares of its length and two of its height."""
    a, b = np.array([*along, *along[::-1]])[:, None], np.repeat(up, 2)[:, None]
    return (1 - b) * ((1 - a) * side[0] + a * side[1]) + b * ((1 - a) * side[3] + a * side[2])
