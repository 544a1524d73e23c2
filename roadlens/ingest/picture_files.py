"""A still picture, whose size is checked before its pixels are unpacked."""

import warnings
from pathlib import Path

import cv2
import numpy as np
from PIL import Image

from roadlens.core.errors import InputError

_MAX_PIXELS = 120_000_000  # 8K video has 33 million


def read_picture(path: Path) -> np.ndarray:
    try:
        with warnings.catch_warnings(action="ignore"), Image.open(path) as header:
            size = header.size
    except Image.DecompressionBombError:
        raise _too_large(path) from None
    except (OSError, ValueError):
        size = None
    if size:
        check_picture_size(path, *size)
        if (image := cv2.imdecode(np.fromfile(path, np.uint8), cv2.IMREAD_COLOR)) is not None:
            return image
    raise InputError(
        "the picture cannot be read", file=path, remedy="Copy it from the camera again"
    )


def check_picture_size(path: Path, width: int, height: int) -> None:
    if width * height > _MAX_PIXELS:
        raise _too_large(path)


def _too_large(path: Path) -> InputError:
    cause = f"the picture has more than {_MAX_PIXELS // 10**6} million pixels"
    return InputError(cause, file=path, remedy="scale it down")
