"""A pretend GPU: its tensors say that they are on the meta device, and hide real values.

As on a real one, mixing them with tensors on the CPU fails, and so does handing them to numpy.
Plain meta tensors would not do, since a search branches on values. torch offers its dispatch
modes and wrapper subclasses only under private names, which the package itself does not use.
"""

from collections import Counter

import torch
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves, tree_map_only

DEVICE = torch.device("meta")
aten = torch.ops.aten
_INDEXING = (aten.index.Tensor, aten.index_put_.default, aten.index_put.default)


class Remote(torch.Tensor):
    @staticmethod
    def __new__(cls, real):
        layout = {"strides": real.stride(), "storage_offset": real.storage_offset()}
        self = cls._make_wrapper_subclass(
            cls, real.shape, dtype=real.dtype, device=DEVICE, **layout
        )
        self.real_values = real
        return self

    __torch_function__ = torch._C._disabled_torch_function_impl

    @classmethod
    def __torch_dispatch__(cls, func, types, args=(), kwargs=None):
        raise AssertionError("a tensor outlived its pretend device")

    def tolist(self):
        return self.cpu().tolist()


class Pretend(TorchDispatchMode):
    """Records the shapes of what is `sent` and `fetched`, and counts the operations that `ran`."""

    def __init__(self):
        super().__init__()
        self.sent, self.fetched, self.ran = [], [], Counter()
        self._literals = _Literals()

    @property
    def waits(self):
        """How often the host would have to wait for the device."""
        return len(self.fetched) + self.ran["_local_scalar_dense"] + self.ran["nonzero"]

    def __enter__(self):
        self._literals.__enter__()
        return super().__enter__()

    def __exit__(self, *details):
        super().__exit__(*details)
        self._literals.__exit__(*details)

    def __torch_dispatch__(self, func, types, args=(), kwargs=None):
        kwargs = dict(kwargs or {})
        tensors = [one for one in tree_leaves((args, kwargs)) if isinstance(one, torch.Tensor)]
        assert all(isinstance(one, Remote) or not one.is_meta for one in tensors), func
        came = any(isinstance(one, Remote) for one in tensors)
        stays = came if kwargs.get("device") is None else kwargs["device"] == DEVICE
        if func is aten._to_copy.default and came != stays:
            (self.sent if stays else self.fetched).append(tuple(args[0].shape))
        elif came:
            self.ran[func.overloadpacket.__name__] += 1
            checked = tensors[:1] if func in _INDEXING else tensors  # indices may be on the CPU
            if any(not isinstance(one, Remote) and one.ndim for one in checked):
                raise RuntimeError(f"{func} got tensors on two devices")
        if "device" in kwargs:
            kwargs["device"] = torch.device("cpu")
        args, kwargs = tree_map_only(Remote, lambda one: one.real_values, (args, kwargs))
        result = func(*args, **kwargs)
        return tree_map_only(torch.Tensor, Remote, result) if stays else result


class _Literals(TorchFunctionMode):
    """Tensors that are made from Python's values bypass the dispatcher, so they are sent here."""

    def __torch_function__(self, func, types, args=(), kwargs=None):
        kwargs = dict(kwargs or {})
        if func is torch.Tensor.new_tensor and isinstance(args[0], Remote):
            return torch.tensor(args[1], dtype=args[0].dtype).to(DEVICE)
        if func in (torch.tensor, torch.as_tensor) and kwargs.get("device") == DEVICE:
            if isinstance(args[0], Remote):
                return args[0].to(kwargs["dtype"])
            return func(*args, **{**kwargs, "device": "cpu"}).to(DEVICE)
        if func is torch.Tensor.__getitem__ and isinstance(args[1], list):
            args = (args[0], torch.tensor(args[1], dtype=torch.long))
        if func is torch.Tensor.__setitem__ and isinstance(args[2], int | float):
            args = (*args[:2], torch.tensor(args[2], dtype=args[0].dtype))
        return func(*args, **kwargs)
