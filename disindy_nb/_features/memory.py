"""Keeps the work on blocks within the memory of the device."""

from collections.abc import Callable, Iterator, Sequence
from functools import wraps
from math import inf

import torch

from .._errors import DisindyError
from .blocks import Block, split
from .device import AUTO

_BYTES_PER_VALUE = 400  # of a field, while its block is worked on
_SMALLEST = 2**12  # points in a block that is still halved
_SHORTEST = 48  # points along an axis that is still halved
# cuBLAS, cuSOLVER and cuFFT allocate outside torch, and report a status such as CUFFT_ALLOC_FAILED.
_GPU_MESSAGES = ("out of memory", "_ALLOC_FAILED")
_CPU_MESSAGES = ("can't allocate memory", "not enough memory")


class DeviceMemoryError(DisindyError):
    """A GPU ran out of memory."""


def fall_back_to_cpu[**P, T](function: Callable[P, T]) -> Callable[P, T]:
    """Repeat a call with ``device="cpu"`` if a GPU that the default chose runs out of memory.

    Smaller blocks do not always help: all rows of the subsample are on the device at once.
    """

    @wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> T:
        try:
            return function(*args, **kwargs)
        except (RuntimeError, DeviceMemoryError) as error:
            if not _is_out_of_gpu_memory(error):
                raise
        if (device := kwargs.get("device")) not in (None, AUTO):
            raise DeviceMemoryError(
                f"The device {device} ran out of memory. Free some, or leave the device out to "
                "fall back to the CPU."
            )
        kwargs["device"] = "cpu"
        return function(*args, **kwargs)

    return call


def within_memory[T](
    work: Callable[[list[Block]], T], blocks: Sequence[Block], device: torch.device
) -> T:
    """`work` on `blocks`, cut to suit the free memory, and halved whenever that runs out."""
    most = _free_bytes(device) / _BYTES_PER_VALUE
    pieces = [piece for block in blocks for piece in _at_most(block, most)]
    while True:
        try:
            return work(pieces)
        except (RuntimeError, MemoryError) as error:
            if not _is_out_of_memory(error):
                raise
        # Only here, past the handler, are the tensors of the failed attempt free.
        halves = [half for piece in pieces for half in _halves(piece)]
        if len(halves) == len(pieces):
            raise (DisindyError if device.type == "cpu" else DeviceMemoryError)(
                f"The device {device} ran out of memory even on the smallest blocks. Free some, "
                "choose another device, or lower the degree or the symmetry's order."
            )
        pieces = halves


def _free_bytes(device: torch.device) -> float:
    """Blocks are small beside any computer's own memory, so only a GPU's is asked for."""
    if device.type == "cuda":
        cached = torch.cuda.memory_reserved(device) - torch.cuda.memory_allocated(device)
        return torch.cuda.mem_get_info(device)[0] + cached
    if device.type == "mps":
        return torch.mps.recommended_max_memory() - torch.mps.current_allocated_memory()
    return inf


def _is_out_of_gpu_memory(error: Exception) -> bool:
    has_class = isinstance(error, torch.OutOfMemoryError | DeviceMemoryError)
    return has_class or any(message in str(error) for message in _GPU_MESSAGES)


def _is_out_of_memory(error: Exception) -> bool:
    is_cpu = isinstance(error, MemoryError) or any(text in str(error) for text in _CPU_MESSAGES)
    return is_cpu or _is_out_of_gpu_memory(error)


def _at_most(block: Block, values: float) -> Iterator[Block]:
    halves = _halves(block) if block.points * len(block.fields) > values else [block]
    if len(halves) == 1:
        yield block
    else:
        yield from (piece for half in halves for piece in _at_most(half, values))


def _halves(block: Block) -> list[Block]:
    """By its runs, or else along its longest axis. A block that is too small stays whole."""
    runs, *sizes = block.fields[0].shape
    if block.points < _SMALLEST or (runs == 1 and max(sizes) < _SHORTEST):
        return [block]
    if runs == 1:
        counts = [1 + (axis == sizes.index(max(sizes))) for axis in range(len(sizes))]
        return [part for same in split(block, counts) for part in _by_runs(same)]
    return _by_runs(block)


def _by_runs(block: Block) -> list[Block]:
    runs = len(block.fields[0])
    parts = (slice(0, runs // 2), slice(runs // 2, runs)) if runs > 1 else (slice(None),)
    return [
        Block(
            tuple(x[part] for x in block.axes),
            tuple(u[part] for u in block.fields),
            block.runs[part],
            block.inputs,
        )
        for part in parts
    ]
