# amaranth: UnusedElaboratable=no
"""Lookup tables in block RAM: fixed ones, parameters and statistics."""

from collections.abc import Sequence
from typing import NamedTuple

from amaranth import Cat, Signal, Value

from ..blocks.ram import Ram
from ..pipeline import Pipeline
from ..vec import Vec, shape_of
from ..wires import fit


class TablePort(NamedTuple):
    """The write port that every RAM of a table shares. Its address is an index, and above that
    one of the `pages`."""

    pages: int
    write: Signal
    address: Signal
    data: Signal

    @staticmethod
    def create(name: str, pages: int, address_bits: int, bits: int) -> "TablePort":
        return TablePort(
            pages,
            Signal(name=f"{name}_write"),
            Signal(address_bits, name=f"{name}_address", reset_less=True),
            Signal(bits, name=f"{name}_data", reset_less=True),
        )


def read_table(
    pipe: Pipeline,
    index: Vec,
    bounds: tuple[int, int],
    init: Sequence[int] = (),
    pages: tuple[TablePort, Value] | None = None,
) -> Vec:
    """The entries at `index`, from a RAM for each lane that starts with `init`.

    A table that can be written has `pages`: its write port, and the page to read beside `index`.
    """
    depth, addresses = len(init), [index.element(lane) for lane in range(index.count)]
    if pages:
        port, page = pages
        index_bits = len(port.address) - len(page)
        depth = port.pages << index_bits
        addresses = [Cat(fit(address, index_bits), page) for address in addresses]
    rams = [Ram(shape_of(*bounds).width, depth, pipe.target, init=init) for _ in addresses]
    for ram, address in zip(rams, addresses, strict=True):
        pipe.add("entries", ram)
        pipe.m.d.comb += [ram.read.eq(pipe.enable), ram.read_address.eq(address)]
        if pages:
            pipe.m.d.comb += [
                ram.write.eq(port.write),
                ram.write_address.eq(port.address),
                ram.d.eq(port.data),
            ]
    entries, time = Cat(ram.q for ram in rams), index.time + rams[0].latency
    return Vec(entries, time, len(rams), *bounds, pipe.levels, "entry")
