"""A screen as an array that a notebook shows as a picture."""

import struct
import zlib
from typing import Any

import numpy as np

from ._errors import SettingError


def _chunk(kind: bytes, data: bytes) -> bytes:
    return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))


class Screen(np.ndarray[Any, np.dtype[np.uint8]]):
    """An array of rows, columns, and red, green and blue. A notebook shows it, or a slice of it, as a picture."""

    def png(self) -> bytes:
        """The contents of a PNG file."""
        if (png := self._repr_png_()) is None:
            raise SettingError(f"an array of {self.dtype} with the shape {self.shape} is no picture")
        return png

    def _repr_png_(self) -> bytes | None:
        if self.ndim != 3 or self.shape[2] != 3 or self.dtype != np.uint8 or not self.size:
            return None
        height, width, _ = self.shape
        # Eight bits for each of three colours, and before each row a 0 for no filter.
        header = struct.pack(">IIBBBBB", width, height, 8, 2, 0, 0, 0)
        rows = zlib.compress(b"".join(b"\0" + row.tobytes() for row in self))
        return b"\x89PNG\r\n\x1a\n" + _chunk(b"IHDR", header) + _chunk(b"IDAT", rows) + _chunk(b"IEND", b"")

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False, /) -> Any:
        # A sum of pixels is a number, and not a screen with no dimensions.
        return array[()] if array.ndim == 0 else array.view(Screen if array.shape == self.shape else np.ndarray)
