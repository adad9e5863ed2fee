"""PyTorch, JAX and CuPy: their arrays, their unfinished work, and their GPUs' names and memory.

None is ever imported here, and no device is started. Only what a plugin has itself put to use is asked.
"""

import re
import sys
from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

# Only CuPy's pool raises a MemoryError. The rest are RuntimeErrors, and most have no class of their own.
_NO_ROOM = re.compile(
    r"RESOURCE_EXHAUSTED|(CUDA|HIP|XPU|MPS backend)( error:)? out of memory|_STATUS_ALLOC_FAILED"
    r"|cudaErrorMemoryAllocation|CUDA_ERROR_OUT_OF_MEMORY"
    r"|DefaultCPUAllocator: (can't allocate|not enough) memory"
)


class Library(ABC):
    """As it stands when this is made: a device that is first used later is not covered."""

    name: ClassVar[str]

    def __init__(self, module: Any) -> None:
        self.module = module

    @abstractmethod
    def devices(self) -> list[str]:
        """The name of each that it has used, but for the processor."""

    @abstractmethod
    def wait(self) -> None:
        """Until all the work that it has begun is done."""

    @abstractmethod
    def free_cache(self) -> None:
        """Give back the memory that it keeps for later arrays."""


class _PyTorch(Library):
    name = "torch"

    def __init__(self, module: Any) -> None:
        super().__init__(module)
        # AMD's GPUs go by the name of cuda too. Waiting for an unused one would take memory on it.
        kinds = (getattr(module, kind, None) for kind in ("cuda", "xpu"))
        self._used = [
            (kind, index)
            for kind in kinds
            if kind is not None and kind.is_initialized()
            for index in range(kind.device_count())
            if kind.max_memory_reserved(index)
        ]
        self._uses_mps = module.backends.mps.is_available() and module.mps.current_allocated_memory() > 0

    def devices(self) -> list[str]:
        return [kind.get_device_name(index) for kind, index in self._used] + ["Apple GPU"] * self._uses_mps

    def wait(self) -> None:
        for kind, index in self._used:
            kind.synchronize(index)
        if self._uses_mps:
            self.module.mps.synchronize()

    def free_cache(self) -> None:
        for kind in {kind for kind, _ in self._used}:
            kind.empty_cache()
        if self._uses_mps:
            self.module.mps.empty_cache()


class _Jax(Library):
    name = "jax"

    def __init__(self, module: Any) -> None:
        super().__init__(module)
        # Each public way to ask would start it, on the GPU if there is one.
        self._started = sys.modules["jax._src.xla_bridge"].backends_are_initialized()

    def devices(self) -> list[str]:
        found = self.module.local_devices() if self._started else ()
        return [
            each.device_kind
            for each in found
            if each.platform != "cpu" and (each.memory_stats() or {}).get("peak_bytes_in_use", True)
        ]

    def wait(self) -> None:
        if self._started:
            self.module.block_until_ready(self.module.live_arrays())

    def free_cache(self) -> None:
        """It has no way to."""


class _CuPy(Library):
    name = "cupy"

    def __init__(self, module: Any) -> None:
        super().__init__(module)
        runtime = module.cuda.runtime
        try:
            self._used = [runtime.getDevice()] if module.get_default_memory_pool().total_bytes() else []
        except runtime.CUDARuntimeError:  # There is no GPU, and another library has only imported it.
            self._used = []

    def devices(self) -> list[str]:
        return [self.module.cuda.runtime.getDeviceProperties(index)["name"].decode() for index in self._used]

    def wait(self) -> None:
        for index in self._used:
            self.module.cuda.Device(index).synchronize()

    def free_cache(self) -> None:
        if self._used:
            self.module.get_default_memory_pool().free_all_blocks()


def libraries() -> list[Library]:
    """Those that this process has imported."""
    return [kind(module) for kind in (_PyTorch, _Jax, _CuPy) if (module := sys.modules.get(kind.name))]


def wait() -> None:
    for library in libraries():
        library.wait()


def free_caches() -> None:
    for library in libraries():
        library.free_cache()


def names() -> list[str]:
    return [name for library in libraries() for name in library.devices()]


def on_host(value: Any) -> NDArray[Any]:
    """`numpy.asarray`, also of what that refuses: a GPU's array, a tensor that needs grad, and bfloat16."""
    if type(value) is np.ndarray and value.dtype.kind != "V":
        return value
    torch, cupy = sys.modules.get("torch"), sys.modules.get("cupy")
    if torch is not None and isinstance(value, torch.Tensor):
        value = value.detach().to_dense().cpu()
        value = (value.double() if value.is_floating_point() else value).numpy(force=True)
    elif cupy is not None and isinstance(value, cupy.ndarray):
        value = cupy.asnumpy(value)
    elif isinstance(value, list | tuple) and (torch is not None or cupy is not None):
        value = [each if isinstance(each, float) else on_host(each) for each in value]
    array = np.asarray(value)
    # numpy takes JAX's short floats for raw bytes, but can convert them.
    return array.astype(np.float64) if array.dtype.kind == "V" and np.can_cast(array.dtype, float) else array


def found_no_room(error: BaseException) -> bool:
    """Whether one of these libraries ran out of memory."""
    own_class = type(error).__name__ == "OutOfMemoryError"
    return own_class or (isinstance(error, RuntimeError) and bool(_NO_ROOM.search(str(error))))
