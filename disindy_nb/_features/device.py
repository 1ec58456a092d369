"""Chooses where torch runs, and in which precision."""

from collections.abc import Callable
from functools import partial
from threading import Lock

import torch
from torch import Tensor

from .._errors import DisindyError
from .bases import Array
from .blocks import Block, glimpse

CPU = torch.device("cpu")
AUTO = "auto"
_SINGLE = ("mps",)  # has no float64
_PROBED_TYPES = ("cuda",)
_PROBE_LOCK = Lock()


def choose_device(name: "str | torch.device | None", is_large: bool = True) -> torch.device:
    """The device called `name`. By default CUDA or MPS, if there is one and the work `is_large`.

    Starting an operation on a GPU takes as long as the CPU needs for some ten thousand values.
    """
    is_default = name is None or str(name) == AUTO
    if str(name) == "cpu" or (is_default and not is_large):
        return CPU  # even torch.cuda.is_available() makes CUDA unusable in a forked child
    present = _present()
    if name is None or is_default:
        return next(d for d in map(torch.device, present) if _probe_device(d) is None)
    try:
        device = torch.device(name)
    except (RuntimeError, TypeError):
        device = None
    if device is None or not _is_present(device, present):
        raise DisindyError(
            f"The device {str(name)!r} is not available here. Choose from {', '.join(present)}, "
            "or leave the device out to take the fastest."
        )
    if error := _probe_device(device):
        raise DisindyError(
            f"torch cannot compute on the device {str(name)!r} ({error}). Install a build of torch "
            "that supports it, or leave the device out to take the fastest that works."
        )
    return device


def working_dtype(device: torch.device) -> torch.dtype:
    """The precision of the features."""
    return torch.float32 if device.type in _SINGLE else torch.float64


def factor_device(device: torch.device) -> torch.device:
    """Where the statistics, which need float64, are formed."""
    return device if working_dtype(device) == torch.float64 else CPU


def sender(
    device: torch.device, block: Block, is_single: bool = False
) -> Callable[[Array], Tensor]:
    """Sends arrays to where the features of `block` are computed, perhaps in single precision.

    That is `device`, unless it lacks the precision that this block needs.
    """
    dtype = torch.float32 if is_single else working_dtype(device)
    if dtype != torch.float64 and not is_single and not _suits_single(block):
        device, dtype = CPU, torch.float64
    return partial(to_tensor, device=device, dtype=dtype)


def to_tensor(values: Array | Tensor, device: torch.device, dtype: torch.dtype) -> Tensor:
    """The type changes on the CPU, which has them all. A view is gathered in the same pass."""
    if isinstance(values, Tensor):
        return values.to(device).to(dtype)
    packed = shared(values).to(dtype, memory_format=torch.contiguous_format).contiguous()
    return packed.to(device)


def shared(values: Array) -> Tensor:
    """The same memory as a tensor, which must not be written to, or a copy if torch cannot."""
    if not values.flags.writeable or any(n < 0 or n % values.itemsize for n in values.strides):
        values = values.copy()
    return torch.from_numpy(values)


def _suits_single(block: Block) -> bool:
    """Whether float32 holds the powers and derivatives of the fields and the coordinates."""
    samples = [glimpse(values) for values in block.fields + block.axes]
    centred = all(abs(values.mean()) < 20 * values.std() for values in samples)
    moderate = all(1e-5 < values.std() < 1e5 for values in samples)
    return centred and moderate and all(1e-3 < step < 1e3 for step in block.steps)


def _probe_device(device: torch.device) -> str | None:
    """Run one small QR on `device`, and return the error if that fails.

    torch lists cards for which it has no kernels. It also loads CUDA's solvers on their first
    use, which is not thread-safe (pytorch#90613), so that use must be this one, under the lock.
    """
    if device.type in _PROBED_TYPES:
        try:
            with _PROBE_LOCK:
                torch.linalg.qr(torch.ones(2, 2, dtype=torch.float64, device=device)).R.cpu()
        except RuntimeError as error:
            return str(error).partition("\n")[0] or type(error).__name__
    return None


def _present() -> list[str]:
    cards = range(torch.cuda.device_count() if torch.cuda.is_available() else 0)
    apple = ["mps"] if torch.backends.mps.is_available() else []
    return [*(f"cuda:{card}" for card in cards), *apple, "cpu"]


def _is_present(device: torch.device, present: list[str]) -> bool:
    return device.type in present or f"{device.type}:{device.index or 0}" in present
