"""A board at a serial port, whose pixels and statistics are checked against the golden model."""

import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial

import numpy as np
import serial
from numpy.typing import ArrayLike

from rankline.compiler.errors import InputError, ToolError
from rankline.compiler.ir.parameters import parameter_values
from rankline.golden.filter import Filter
from rankline.golden.model.frames import FrameModel, Statistics
from rankline.golden.progress import Progress
from rankline.hdl.link.protocol import identified
from rankline.hdl.registers.programmable import Programmable
from rankline.hdl.spec import register_writes
from rankline.sim.stimulus.statistics import settling_frames

from ..driver import Registers
from ..images.picture import Pixels
from ..run.subtasks import subtask
from .link import Transfer
from .messages import SerialBus, send_frame, send_grid

TASK = "filtering on the board"


class ConnectedBoard:
    """The board on an open port. `spec` is the core that it says it holds.

    Each image starts from a reset, and is shown to the core in so many `frames` that the last one
    uses the image's own statistics.
    """

    def __init__(self, connection: serial.Serial, timeout: float) -> None:
        self._connection, self._timeout = connection, timeout
        with self._transfer() as transfer:
            self._identity = transfer.handshake()
        try:
            self.spec = identified(self._identity)
        except ValueError as error:
            raise ToolError(
                f"this rankline cannot use the board: {error}\nbuild its bitstream again"
            ) from None
        self.frames = 1 + settling_frames(self.spec.graph)
        self._params: Mapping[str, ArrayLike] = {}
        self._filter: Filter | None = None

    def configure(self, params: Mapping[str, ArrayLike], filter: Filter | None) -> None:
        """Choose the values of parameters, or another `filter` for a programmable core."""
        parameter_values(self.spec.parameters, params)
        if params and not self.spec.registers:
            raise InputError(
                "the board's parameters are fixed: build its bitstream without --controls ports"
            )
        if filter and not self.spec.programmable:
            raise InputError(
                "the board's filter is fixed: build its bitstream with --programmable, or with the"
                " filter that you want"
            )
        if filter and params:
            raise InputError("--filter sets every register, so give either it or --set")
        if filter:
            register_writes(self.spec, filter)  # It refuses a filter that does not fit.
        self._params, self._filter = params, filter

    def apply(self, pixels: Pixels, progress: Progress) -> tuple[Pixels, Statistics]:
        """Filter an image of any number of channels, in groups of as many as the core takes.

        Returns the result, and the named statistics as numbers and lists.
        """
        planes, per_group = np.atleast_3d(pixels), self.spec.channels
        count = planes.shape[2]
        if not self.spec.graph.per_channel and count != per_group:
            raise InputError(
                f"the image has {count} channels, and the board's filter mixes {per_group}"
            )
        starts, results, readings = range(0, count, per_group), [], []
        for number, start in enumerate(starts):
            group = planes[..., np.arange(start, start + per_group) % count]
            with subtask(progress, TASK, number, len(starts)) as subtask_progress:
                result, statistics = self._run(group, subtask_progress)
            results.append(result)
            readings.append(statistics)
        model = self._model(pixels)
        image = _checked_pixels(results, model.result())
        return image, _checked_statistics(readings, model.statistics())

    def _model(self, pixels: Pixels) -> FrameModel:
        spec = self.spec
        if spec.programmable and self._params:
            graph = Programmable(spec.filter, spec.bits, lanes=1, channels=1).graph
        else:
            graph = (self._filter or spec.filter).graph_for(pixels, spec.bits)
        return FrameModel(graph, pixels, {**(spec.params or {}), **self._params})

    def _run(self, pixels: Pixels, progress: Progress) -> tuple[Pixels, Statistics]:
        """One transfer: a reset, the settings, the frames, and the last frame's statistics."""
        spec = self.spec
        with self._transfer() as transfer:
            if transfer.handshake() != self._identity:
                raise ToolError("the board's core changed during the transfer")
            registers = spec.registers and Registers(spec, SerialBus(transfer, spec.registers))
            if registers and self._filter:
                registers.set_filter(self._filter)
            elif registers and self._params:
                registers.set(self._params)
            if spec.nakagawa:
                send_grid(transfer, spec.grid(pixels, keep=True))
            for number in range(self.frames):
                with subtask(progress, TASK, number, self.frames) as frame_progress:
                    result = send_frame(transfer, spec, pixels, partial(frame_progress, TASK))
            return result, self._statistics(registers) if registers and spec.statistics else {}

    def _statistics(self, registers: Registers) -> Statistics:
        """Those of the last frame. The core may still be working them out."""
        deadline = time.monotonic() + self._timeout
        while (finished := registers.frames) != self.frames:
            if time.monotonic() > deadline:
                raise ToolError(
                    f"the board answers, but its core has measured {finished} of {self.frames}"
                    f" frames after {self._timeout:g} s"
                )
        return registers.statistics()

    @contextmanager
    def _transfer(self) -> Iterator[Transfer]:
        try:
            yield Transfer(self._connection, self._timeout)
        except OSError as error:
            raise ToolError(f"lost the port {self._connection.port}: {error}") from None


def _checked_pixels(groups: list[Pixels], golden: Pixels) -> Pixels:
    """The results of the groups of channels as one image, which must equal `golden`."""
    result = np.dstack(groups)[..., : np.atleast_3d(golden).shape[2]].reshape(golden.shape)
    wrong = np.atleast_3d(result != golden).any(axis=2)
    if wrong.any():
        y, x = np.unravel_index(wrong.argmax(), wrong.shape)
        raise _mismatch(f"{wrong.sum():,} of {wrong.size:,} pixels, first at x={x}, y={y}")
    return result


def _checked_statistics(groups: list[Statistics], golden: Statistics) -> Statistics:
    """The same for the named statistics."""
    joined: Statistics = {}
    for name, value in golden.items():
        expected = np.ravel(value)
        numbers = np.concatenate([np.ravel(group[name]) for group in groups])[: expected.size]
        for index in np.flatnonzero(numbers != expected):
            place = f"{name}[{index}]" if expected.size > 1 else name
            raise _mismatch(f"{place}, which is {numbers[index]} and not {expected[index]}")
        joined[name] = numbers.reshape(np.shape(value)).tolist()
    return joined


def _mismatch(place: str) -> ToolError:
    return ToolError(
        f"the board differs from the golden model in {place}; the link's checksums were right"
    )
