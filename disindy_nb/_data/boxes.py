"""Covering the valid part of a grid with a few large disjoint boxes."""

import numpy as np
from numpy.typing import NDArray

Box = tuple[slice, ...]

_MAX_BOXES = 24
_SEEDS = 6
# A box smaller than this share of the valid points adds more work than information.
_MIN_BOX_FRACTION = 0.01


def cover_with_boxes(valid: NDArray[np.bool_], min_shape: tuple[int, ...]) -> list[Box]:
    """Boxes of valid points, each with at least ``min_shape`` points along each axis."""
    from scipy.ndimage import minimum_filter

    if any(size < max(min_size, 1) for size, min_size in zip(valid.shape, min_shape, strict=True)):
        return []
    if valid.all():
        return [tuple(slice(0, size) for size in valid.shape)]
    min_shape = tuple(max(min_size, 1) for min_size in min_shape)
    # True where the smallest allowed box fits, with its first corner here.
    corners = minimum_filter(
        valid,
        size=min_shape,
        origin=[-(min_size // 2) for min_size in min_shape],
        mode="constant",
        cval=False,
    )
    boxes: list[Box] = []
    smallest = _MIN_BOX_FRACTION * valid.sum()
    while len(boxes) < _MAX_BOXES and corners.any():
        box = max(_propose_boxes(corners, min_shape), key=_get_volume)
        if boxes and _get_volume(box) < smallest:
            break
        boxes.append(box)
        overlapping = zip(box, min_shape, strict=True)
        corners[tuple(slice(max(0, p.start - n + 1), p.stop) for p, n in overlapping)] = False
    return boxes


def _propose_boxes(corners: NDArray[np.bool_], min_shape: tuple[int, ...]) -> list[Box]:
    indices = np.flatnonzero(corners)
    seeds = indices[(len(indices) * ((np.arange(_SEEDS) + 0.5) * 0.618034 % 1)).astype(int)]
    boxes: list[Box] = []
    for seed in seeds:
        point = [int(i) for i in np.unravel_index(seed, corners.shape)]
        for leader in (None, *range(corners.ndim)):
            grown = zip(_grow_box(corners, point, leader), min_shape, strict=True)
            boxes.append(tuple(slice(p.start, p.stop + min_size - 1) for p, min_size in grown))
    return boxes


def _grow_box(free: NDArray[np.bool_], point: list[int], leader: int | None) -> list[slice]:
    """Grow a box around a point until every face is stopped: along ``leader`` first, if given,
    and else along all axes in proportion."""
    box = [slice(i, i + 1) for i in point]
    if leader is not None:
        for forward in (False, True):
            _extend_face(free, box, leader, forward, free.shape[leader])
    faces = [(axis, forward) for axis in range(free.ndim) for forward in (False, True)]
    while faces:
        faces = [
            (axis, forward)
            for axis, forward in faces
            if _extend_face(free, box, axis, forward, max(1, free.shape[axis] // 12))
        ]
    return box


def _extend_face(
    free: NDArray[np.bool_], box: list[slice], axis: int, forward: bool, max_distance: int
) -> bool:
    """Move a face outwards by up to `max_distance` points. Return False if it was stopped."""
    start, stop = box[axis].start, box[axis].stop
    ahead = (
        slice(stop, stop + max_distance) if forward else slice(max(0, start - max_distance), start)
    )
    slab = free[(*box[:axis], ahead, *box[axis + 1 :])]
    clear = np.asarray(slab.all(axis=tuple(i for i in range(free.ndim) if i != axis)))
    gain = int(np.logical_and.accumulate(clear if forward else clear[::-1]).sum())
    box[axis] = slice(start, stop + gain) if forward else slice(start - gain, stop)
    return gain == max_distance


def _get_volume(box: Box) -> int:
    return int(np.prod([part.stop - part.start for part in box]))
