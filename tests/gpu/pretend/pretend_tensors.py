"""Tensors that compute on the CPU, but report and obey a CUDA or MPS device.

A tensor's device is a tag on its storage, so views, `.data` and autograd need no care.
"""

import collections
import os
import sys
import weakref
from dataclasses import dataclass, field

import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode
from torch.utils._pytree import tree_leaves

KIND = os.environ.get("PRETEND_GPU", "cuda")
CPU = torch.device("cpu")
# Through the environment, so that it reaches workers: the numbers of the GPUs that another job has filled.
FULL_VARIABLE = "PRETEND_GPU_FULL"

_PROPERTIES = {
    "device": lambda device: device,
    "is_cuda": lambda device: device.type == "cuda",
    "is_cpu": lambda device: device.type == "cpu",
    "is_mps": lambda device: device.type == "mps",
}
_MAY_MIX_DEVICES = {"copy_", "_has_compatible_shallow_copy_type", "__set__", "view_as", "expand_as"}
_READ_VALUES = {"item", "tolist", "__bool__", "__float__", "__int__", "__index__", "__reduce_ex__"}
_SIZED_BY_VALUES = {"nonzero", "unique", "bincount", "masked_select"}


@dataclass
class State:
    """`waits` counts the host's waits for the device, by cause and by the line of har_dl behind them."""

    current: int = 0
    allocated: int = 0
    peak: int = 0
    waiting_is_an_error: bool = False
    dead: bool = False
    waits: collections.Counter = field(default_factory=collections.Counter)


state = State()


def is_full(device):
    return str(device.index) in os.environ.get(FULL_VARIABLE, "").split(",")


def named(device):
    device = torch.device(KIND, device) if isinstance(device, int) else torch.device(device)
    return torch.device(KIND, state.current) if device.type == KIND and device.index is None else device


def device_of(tensor):
    with torch._C.DisableTorchFunction():
        if tensor.layout != torch.strided:
            return CPU
        try:
            return getattr(tensor.untyped_storage(), "pretend", tensor.device)
        except NotImplementedError:  # under vmap, a tensor wraps the one with the storage
            return device_of(torch._C._functorch.get_unwrapped(tensor))


def _put(tensor, device):
    if device.type != KIND:
        return tensor
    if device.type == "mps" and tensor.dtype == torch.float64:
        raise TypeError("Cannot convert a MPS Tensor to float64 dtype")
    if state.dead:
        raise RuntimeError("CUDA error: device-side assert triggered")
    if is_full(device):
        raise torch.OutOfMemoryError(
            f"CUDA out of memory. Tried to allocate 2.00 MiB. GPU {device.index} has a total capacity of"
        )
    inner = tensor
    while torch._C._functorch.is_functorch_wrapped_tensor(inner):
        inner = torch._C._functorch.get_unwrapped(inner)
    storage = inner.untyped_storage()
    if not hasattr(storage, "pretend"):
        _count_bytes(storage.nbytes())
        weakref.finalize(storage, _count_bytes, -storage.nbytes())
    storage.pretend = device
    return tensor


def _count_bytes(change):
    state.allocated += change
    state.peak = max(state.peak, state.allocated)


def _wait(cause):
    if state.waiting_is_an_error:
        raise RuntimeError(f"called a synchronizing CUDA operation: {cause}")
    frame = sys._getframe()
    while frame and not frame.f_globals.get("__name__", "").startswith("har_dl."):
        frame = frame.f_back
    state.waits[f"{cause} at {frame.f_globals['__name__']}:{frame.f_lineno}" if frame else cause] += 1


class Generator(torch.Generator):
    def __new__(cls, device="cpu"):
        self = super().__new__(cls)
        self.pretend = named(device)
        return self

    def __init__(self, device="cpu"):
        pass


class PretendDevice(TorchFunctionMode):
    def __torch_function__(self, function, _, args=(), kwargs=None):
        kwargs, name = dict(kwargs or {}), getattr(function, "__name__", "")
        if name == "__get__":
            return _attribute(function, args[0])
        if name in ("to", "cpu", "cuda"):
            return _moved(function, name, args, kwargs)
        if name in ("_parse_to", "device"):
            return function(*args, **kwargs)
        if name == "record_stream":
            return None
        if name == "pin_memory":
            if device_of(args[0]) != CPU:
                raise RuntimeError("only dense CPU tensors can be pinned")
            return args[0].clone()
        return _computed(function, name, args, kwargs)


def _attribute(getter, tensor):
    name = getattr(getter.__self__, "__name__", "")
    if name in _PROPERTIES:
        return _PROPERTIES[name](device_of(tensor))
    found = getter(tensor)
    return _put(found, device_of(tensor)) if name == "grad" and found is not None else found


def _moved(function, name, args, kwargs):
    tensor, source = args[0], device_of(args[0])
    target, dtype, non_blocking, layout, copy = name, None, False, None, False
    if name == "to":
        copy = kwargs.pop("copy", False)
        target, dtype, non_blocking, layout = torch._C._nn._parse_to(*args[1:], **kwargs)
        if args[1:] and isinstance(args[1], Tensor):
            target = device_of(args[1])
    target = source if target is None else named(target)
    if "meta" in (source.type, target.type):
        return function(*args, **kwargs)
    if target != source and not non_blocking:
        _wait("copy to host" if target == CPU else "copy to device")
    layout = layout or torch.preserve_format
    return _put(tensor.to(dtype or tensor.dtype, copy=copy or target != source, memory_format=layout), target)


def _computed(function, name, args, kwargs):
    device = _device_of_operands(name, args, kwargs)
    if kwargs.get("device") is not None and (device := named(kwargs["device"])).type == KIND:
        kwargs["device"] = "cpu"
        if name in ("tensor", "as_tensor"):
            _wait("copy to device")
            return _put(function(*args, **kwargs).clone(), device)
    generator = kwargs.get("generator")
    if generator is not None and getattr(generator, "pretend", CPU).type != device.type:
        raise RuntimeError(f"Expected a '{device.type}' device type for generator")
    result = function(*args, **kwargs)
    if device.type == KIND:
        for each in tree_leaves(list(result) if isinstance(result, tuple) else result):
            if isinstance(each, Tensor):
                _put(each, device)
    return result


def _device_of_operands(name, args, kwargs):
    tensors = [each for each in tree_leaves((args, kwargs)) if isinstance(each, Tensor)]
    # A single number on the host may join any operation.
    devices = {device for each in tensors if (device := device_of(each)) != CPU or each.ndim}
    if name in ("numpy", "__array__") and devices - {CPU}:
        raise TypeError(f"can't convert {devices.pop()} device type tensor to numpy. Use Tensor.cpu() first.")
    if name in ("__getitem__", "__setitem__") and device_of(args[0]) != CPU:
        if CPU in devices:
            _wait("index on the host")
        elif any(isinstance(each, Tensor) and each.dtype == torch.bool for each in tree_leaves(args[1])):
            _wait("mask")
        devices -= {CPU}
    if len(devices) > 1 and name not in _MAY_MIX_DEVICES:
        raise RuntimeError(f"Expected all tensors to be on the same device, but {name} got {devices}")
    device = device_of(args[0]) if name in _MAY_MIX_DEVICES else next(iter(devices), CPU)
    reads = name in _READ_VALUES or name in _SIZED_BY_VALUES
    if (reads and device != CPU) or (name == "copy_" and len(devices) > 1):
        _wait(name)
    return device
