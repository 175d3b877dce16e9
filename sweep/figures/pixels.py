"""Painting coloured cells or points as pixels."""

import base64
import io

import numpy as np
from PIL import Image, ImageDraw

from sweep.maps.window import Window, cells_under_pixels

Span = tuple[float, float]  # along an axis; in log10 on a log axis
HATCH_PERIOD, HATCH_WIDTH = 12, 2  # pixels
PENDING_INK = (215, 215, 215, 255)


def paint_cells(colours: np.ndarray, window: Window, spans: list[Span], size: tuple[int, int]) -> np.ndarray:
    """Paint a grid, with pending and multistable cells hatched. Rows of pixels run from the bottom up."""
    edges, pending, several = window.edges, window.is_pending, window.is_multistable
    picks = [
        cells_under_pixels(np.clip(each, *span), count) for each, span, count in zip(edges, spans, size, strict=False)
    ]
    columns, rows = picks[0], picks[1] if len(picks) > 1 else np.zeros(size[1], int)

    def enlarged(cells: np.ndarray) -> np.ndarray:
        return (cells if len(picks) > 1 else cells[None]).take(rows, axis=0).take(columns, axis=1)

    pixels = enlarged(colours)
    if pending.any() or several.any():
        on_line = np.subtract.outer(np.arange(size[1]), np.arange(size[0])) % HATCH_PERIOD < HATCH_WIDTH
        pixels[on_line & enlarged(pending)] = PENDING_INK
        _mark(pixels, on_line & enlarged(several))
    return pixels


def paint_dots(
    colours: np.ndarray, several: np.ndarray, positions: list[np.ndarray], spans: list[Span], size: tuple[int, int]
) -> np.ndarray:
    """Paint points, with a black centre in each multistable one. Rows of pixels run from the bottom up."""
    pixels, (width, height) = np.zeros((size[1], size[0], 4), np.uint8), size
    shares = [(each - low) / (high - low) for each, (low, high) in zip(positions, spans, strict=True)]
    column, row = (
        np.clip(share, -9, 9) * count for share, count in zip([*shares, 0.5 + 0 * shares[0]], size, strict=False)
    )
    colours[(colours == 255).all(axis=1)] = PENDING_INK
    radius = int(np.clip(0.25 * (width * height / len(colours)) ** 0.5, 1, 7))
    for up, right in np.argwhere(np.ones((2 * radius + 1,) * 2)) - radius:
        if (distance := np.hypot(up, right)) <= radius + 0.3:
            rows, columns = np.floor(row + up).astype(int), np.floor(column + right).astype(int)
            shown = (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
            is_marked = several & (distance < radius / 2)
            pixels[rows[shown], columns[shown]] = np.where(is_marked[:, None], (0, 0, 0, 255), colours)[shown]
    return pixels


def paint_lines(pixels: np.ndarray, lines: list[np.ndarray], spans: list[Span], colour: str) -> np.ndarray:
    """Paint lines whose rows are positions along the axes. On a strip, each runs from the bottom to the top."""
    if not lines:
        return pixels
    picture, (low, high) = Image.fromarray(pixels), np.transpose(spans)
    for line in lines:
        shares = ((line - low) / (high - low)).clip(-9, 9)
        shares = shares if len(spans) > 1 else np.column_stack([shares, np.linspace(0, 1, len(shares))])
        ImageDraw.Draw(picture).line((shares * picture.size).ravel().tolist(), colour, 3)
    return np.asarray(picture)


def _mark(pixels: np.ndarray, marked: np.ndarray) -> None:
    """Hatch the marked pixels, in white on a dark colour and otherwise in black."""
    pixels[marked, :3] = np.where(pixels[marked, :3].mean(axis=1, keepdims=True) < 90, 255, 0)


def data_url(pixels: np.ndarray) -> str:
    stream = io.BytesIO()
    Image.fromarray(pixels[::-1]).save(stream, "png", compress_level=3)
    return f"data:image/png;base64,{base64.b64encode(stream.getvalue()).decode()}"
