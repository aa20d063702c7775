"""Makes torch report two CUDA GPUs or Apple's GPU, whose tensors are those of `pretend_tensors`.

It cannot show cuDNN, NCCL, CUDA graphs, races between streams, CUDA's own autocast lists, operators that
MPS lacks, or speed.
"""

import contextlib
import platform
import threading

import torch
import torch._dynamo  # before anything is replaced, as it lists torch's real functions
import torch.distributed
from pretend_tensors import KIND, Generator, PretendDevice, device_of, is_full, named, state

GPUS = 2
MEMORY = 16 * 10**9


def install():
    torch.Generator = Generator
    if KIND == "mps":
        _install_mps()
    else:
        _install_cuda()
        _install_autocast()
        _install_ddp()
    run = threading.Thread.run

    def run_on_the_device(self):
        with PretendDevice():  # a mode belongs to one thread
            run(self)

    threading.Thread.run = run_on_the_device
    PretendDevice().__enter__()


def _nothing(*_, **__):
    pass


class _Stream:
    __init__ = wait_event = wait_stream = synchronize = _nothing

    def record_event(self):
        return self


def _install_mps():
    torch.backends.mps.is_available = lambda: True
    torch.mps.manual_seed = torch.mps.empty_cache = torch.mps.synchronize = _nothing
    platform.processor = lambda: "arm"


def _install_cuda():
    def free_and_total(device="cuda"):
        return 0 if is_full(named(device)) else MEMORY - state.allocated, MEMORY

    replacements = {
        "is_available": lambda: True,
        "device_count": lambda: GPUS,
        "current_device": lambda: state.current,
        "set_device": lambda device: setattr(state, "current", named(device).index),
        "get_device_capability": lambda *_: (8, 0),
        "get_device_name": lambda *_: "Pretend GPU",
        "is_bf16_supported": lambda *_, **__: True,
        "is_current_stream_capturing": lambda: False,
        "default_generators": [torch.default_generator] * GPUS,
        "get_rng_state": lambda *_: torch.get_rng_state(),
        "mem_get_info": free_and_total,
        "max_memory_allocated": lambda *_: state.peak,
        "reset_peak_memory_stats": lambda *_: setattr(state, "peak", state.allocated),
        "get_sync_debug_mode": lambda: "error" if state.waiting_is_an_error else "default",
        "set_sync_debug_mode": lambda mode: setattr(state, "waiting_is_an_error", mode == "error"),
        **dict.fromkeys(("memory_allocated", "memory_reserved"), lambda *_: state.allocated),
        **dict.fromkeys(("Stream", "current_stream", "default_stream"), _Stream),
        **dict.fromkeys(("stream", "device"), lambda _: contextlib.nullcontext()),
        **dict.fromkeys(("init", "_lazy_init", "empty_cache", "set_rng_state", "synchronize"), _nothing),
    }
    for name, replacement in replacements.items():
        setattr(torch.cuda, name, replacement)
    torch._C._cuda_clearCublasWorkspaces = torch.Tensor.record_stream = _nothing
    torch.backends.cudnn.is_acceptable = lambda _: False


def _install_autocast():
    begin = torch.autocast.__init__

    def on_the_cpu(self, device_type, *args, **kwargs):
        begin(self, "cpu" if device_type == "cuda" else device_type, *args, **kwargs)

    torch.autocast.__init__ = on_the_cpu
    torch.backends.mkldnn.enabled = False  # its LSTM has no half precision on most CPUs


def _install_ddp():
    build = torch.nn.parallel.DistributedDataParallel.__init__

    def on_the_host(self, module, device_ids=None, **options):
        assert {device_of(each) for each in module.parameters()} == {named(device_ids[0])}
        with torch._C.DisableTorchFunction():
            build(self, module, **options)

    torch.nn.parallel.DistributedDataParallel.__init__ = on_the_host
    torch.distributed.is_nccl_available = lambda: False
