"""The software driver of a core's registers. It needs neither Amaranth nor a simulator."""

import time
from collections.abc import Iterable, Mapping
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from rankline.compiler.errors import InputError, ToolError, unknown
from rankline.golden.arguments import check_arguments
from rankline.golden.filter import Filter
from rankline.golden.model.frames import Statistics
from rankline.hdl.registers.map import READ_ATTEMPTS, WORD_MASK
from rankline.hdl.spec import CoreSpec, register_writes

__all__ = ["Registers"]


class Bus(Protocol):
    """32-bit accesses at byte offsets from the core's base address."""

    def read(self, offset: int, /) -> int: ...

    def write(self, offset: int, value: int, /) -> object: ...


@check_arguments
class Registers:
    """Sets the parameters and reads the statistics of the core of `spec`.

    `bus` is any object with `read(offset)` and `write(offset, value)`, such as PYNQ's `MMIO`.
    Raises `ToolError` if the registers `id`, `shape` and `build` there are not those of `spec`.

    A core copies applied values within its latency, and they must not be overwritten before that.
    So a change first waits until a frame has taken the previous one, or else for `timeout` seconds.

    Attributes:
        statistics_frame: the value of `frames` that belongs to the last result of `statistics`.
    """

    def __init__(self, spec: CoreSpec, bus: Bus, *, timeout: float = 0.1) -> None:
        if not spec.registers:
            cause = "its controls are ports" if spec.parameters or spec.statistics else ""
            cause = cause or "its filter has no parameter and no named statistic"
            raise InputError(f"this core has no registers: {cause}")
        if not all(callable(getattr(bus, method, None)) for method in ("read", "write")):
            raise InputError("Registers: bus must have read(offset) and write(offset, value)")
        self._spec, self._map, self._bus, self._timeout = spec, spec.registers, bus, timeout
        self.statistics_frame = 0
        for register in self._map.identity:
            (found,), (expected,) = self._read(register.name), register.reset
            if found != expected:
                raise ToolError(
                    f"the register {register.name} reads 0x{found:08X}, not 0x{expected:08X}:"
                    " check the base address, and that the core was built from this CoreSpec"
                )

    @property
    def frames(self) -> int:
        """The frames that have finished since reset, modulo 2**32."""
        return self._read("frames")[0]

    @property
    def errors(self) -> int:
        """The pulses of `frame_error` since reset, modulo 2**32."""
        return self._read("errors")[0]

    @property
    def pending(self) -> bool:
        """Whether values have been applied that no frame has taken yet."""
        return bool(self._read("apply")[0])

    def set(self, params: Mapping[str, ArrayLike] | None = None, /, **named: ArrayLike) -> None:
        """Write parameters by name, and apply them together from the next frame on.

        The others keep their values. Nothing is written unless every value is valid.
        """
        if not isinstance(params, Mapping | None):
            raise InputError(
                "Registers.set takes values by name, as in set(t=90) or set({'t': 90})"
            )
        self._write(self._map.writes({**(params or {}), **named}))

    @check_arguments
    def set_filter(self, filter: Filter) -> None:
        """Turn a programmable core into `filter`, from the next frame on."""
        self._write(register_writes(self._spec, filter))

    @check_arguments
    def get(self, name: str) -> ArrayLike:
        """Read a parameter back from its shadow registers: a number, a list, or a list of rows."""
        parameters = {each.name: each for each in self._spec.parameters}
        if name not in parameters:
            raise unknown("parameter", name, parameters, "" if parameters else "this core has none")
        words = np.array(self._read(name), np.uint32)
        numbers = words.view(np.int32) if parameters[name].low < 0 else words
        value: ArrayLike = numbers.reshape(parameters[name].shape).tolist()
        return value

    def statistics(self, *names: str) -> Statistics:
        """The statistics of the last finished frame, as `Filter.statistics` gives them.

        `names` selects some of them. All are of one frame: they are read again if a frame finishes
        meanwhile, and `ToolError` is raised if that happens every time.
        """
        known = {each.name: each for each in self._spec.statistics}
        for name in names:
            if not isinstance(name, str) or name not in known:
                raise unknown("statistic", str(name), known, "" if known else "this core has none")
        frame = self.frames
        for _ in range(READ_ATTEMPTS):
            values = {name: known[name].decode(self._read(name)) for name in names or known}
            frame, before = self.frames, frame
            if frame == before:
                self.statistics_frame = frame
                return values
        raise ToolError(
            f"a frame finished during each of {READ_ATTEMPTS} attempts to read the statistics;"
            " read fewer of them, or pause the stream"
        )

    def _read(self, name: str) -> list[int]:
        return [int(self._bus.read(offset)) & WORD_MASK for offset in self._map[name].offsets]

    def _write(self, writes: Iterable[tuple[int, int]]) -> None:
        deadline = time.monotonic() + self._timeout
        while self.pending and time.monotonic() < deadline:
            pass
        for offset, value in writes:
            self._bus.write(offset, value)
