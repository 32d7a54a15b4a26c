# amaranth: UnusedElaboratable=no
"""Run-time parameters, at the clocks of a pipeline that use them."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

from amaranth import Const, Signal, Value

from rankline.compiler.ir.nodes import ParameterLookup, ParameterValue
from rankline.compiler.ir.parameters import Parameter

from ..stream.frame_values import FrameValues
from ..vec import Vec, shape_of
from ..window.view import WindowView
from .tables import TablePort, read_table


class ParameterSources(NamedTuple):
    """Where the datapaths of a core get their parameters.

    The keys of `values` are a `ParameterValue` for each number, and the `Parameter` itself for the
    number of the page that holds a table. Page 0 is never written, and has its values after reset.
    """

    values: FrameValues
    tables: Mapping[Parameter, TablePort]


class Parameters:
    """Each clock of the pipeline that uses a parameter gets a copy, and no delay registers."""

    def __init__(self, view: WindowView, sources: ParameterSources | None) -> None:
        self._view, self._sources = view, sources
        self._copies: dict[tuple[Hashable, int], Signal] = {}

    def value(self, node: ParameterValue, beside: Vec) -> Vec:
        """The number, on the first clock on which `beside` could come straight from a register."""
        copy, time = self._copy(node, beside)
        return Vec(copy, time, 1, node.low, node.high, name=node.parameter.name)

    def lookup(self, node: ParameterLookup, index: Vec) -> Vec:
        """The entries of a table, from a block RAM for each lane."""
        assert self._sources
        parameter, port = node.parameter, self._sources.tables[node.parameter]
        page, time = self._copy(parameter, index)
        pipe = self._view.pipe.scope(f"{parameter.name}_lookup", "Looks values up in a table.")
        words = port.pages << len(port.address) - len(page)
        pipe.resources.rom_bits += parameter.bits * words * index.count
        bounds = node.low, node.high
        return read_table(pipe, pipe.at(index, time), bounds, parameter.default, (port, page))

    def _copy(self, key: Hashable, beside: Vec) -> tuple[Signal, int]:
        pipe, tag = self._view.pipe, self._view.tag
        assert self._sources and tag
        values = self._sources.values
        time = max(beside.time + (beside.depth > 0), tag.update.time + 1)
        if (key, time) not in self._copies:
            source = values.sources[key]
            self._copies[key, time] = copy = Signal.like(source, name=f"{source.name}_t{time}")
            slot: Value = pipe.at(tag.slot, time - 1).value if values.slots > 1 else Const(0)
            pipe.load(copy, values.stored(key, slot), pipe.at(tag.update, time - 1).value)
        return self._copies[key, time], time


def number_signal(parameter: Parameter, index: int, **options: Any) -> Signal:
    """A signal for one number of a parameter, which starts with its value after reset."""
    name = f"{parameter.name}_{index}" if parameter.shape else parameter.name
    shape = shape_of(parameter.low, parameter.high)
    return Signal(shape, name=name, init=parameter.default[index], **options)
