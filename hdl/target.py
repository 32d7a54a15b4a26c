"""The timing model of a core's target: an FPGA family and a clock frequency.

Delay within a clock period is counted in logic *levels*. One level is a four-input LUT and the
routing to it. The delays of the ECP5 and the iCE40 are fitted to nextpnr's critical paths; the
others are conservative estimates.
"""

from dataclasses import dataclass, replace
from math import inf

from rankline.compiler.errors import InputError

_MAX_LEVELS = 16  # beyond this, the remaining registers cost less than the logic
# The fraction of the logic levels that a core may use once it is large, and from twice that size.
_LARGE_DERATING, _LARGEST_DERATING = 0.92, 0.72


@dataclass(frozen=True)
class Fabric:
    """The delays of a family's slowest speed grade, and its resources besides LUTs."""

    max_mhz: float  # the limit of its block RAM, or else of a core's control logic
    register_ns: float  # a flip-flop's clock-to-output delay plus its setup time
    level_ns: float
    ram_levels: float  # a block RAM's clock-to-output delay
    carry_levels: float  # the delay into a carry chain and out of it
    carry_bits: int  # the bits that a carry propagates through in one level
    lut_inputs: int = 4
    multipliers: bool = True
    lut_ram: bool = False  # use it for delays; AMD's tools infer shift LUTs themselves
    subtracts: bool = True  # otherwise the carry chain only adds, and LUTs invert an operand
    resets_need_enable: bool = False  # its flip-flops reset only while they are enabled
    large_cells: int = 2400  # a core with more LUTs or flip-flops than this has long routes
    lut_comparator_bits: int = 0  # up to this width, LUTs compare in less area than a carry chain
    cone_levels: float = inf  # the most levels that synthesis may map as one piece


_ECP5 = Fabric(
    212,
    1.2,
    1.15,
    ram_levels=1.7,
    carry_levels=1.3,
    carry_bits=24,
    lut_ram=True,
    cone_levels=2,
    lut_comparator_bits=8,
)
_HX = Fabric(
    175,
    1.6,
    1.15,
    ram_levels=2,
    carry_levels=2.2,
    carry_bits=8,
    multipliers=False,
    subtracts=False,
    resets_need_enable=True,
)
_ULTRA_PLUS = replace(_HX, max_mhz=65, register_ns=4, level_ns=3.1, ram_levels=1)
_XILINX = Fabric(
    388, 0.9, 0.6, ram_levels=4, carry_levels=2, carry_bits=20, lut_inputs=6, large_cells=5000
)
# Slowest first. A core is built for the first that can reach its clock.
FAMILIES = {
    "generic": [
        replace(_ECP5, ram_levels=5, lut_ram=False, cone_levels=inf, lut_comparator_bits=0)
    ],
    "ice40": [replace(_ULTRA_PLUS, max_mhz=50, multipliers=True), _ULTRA_PLUS, _HX],
    "ecp5": [_ECP5],
    "gowin": [Fabric(140, 2, 1.7, ram_levels=3, carry_levels=1.3, carry_bits=24)],
    "xilinx": [_XILINX],
}


@dataclass(frozen=True)
class Target:
    """A family's `name` and `fabric`, the clock goal, and the logic `levels` in its period."""

    name: str
    fabric: Fabric
    goal_mhz: float
    levels: float
    large: bool = False  # the core may span the chip

    @staticmethod
    def of(name: str = "generic", mhz: float | None = None) -> "Target":
        """The target for `mhz`, or for the family's highest clock if that is lower."""
        if name not in FAMILIES:
            raise InputError(f"the target is one of {', '.join(FAMILIES)}, not {name!r}")
        fabrics = FAMILIES[name]
        mhz = min(mhz or fabrics[-1].max_mhz, fabrics[-1].max_mhz)
        fabric = next(fabric for fabric in fabrics if fabric.max_mhz >= mhz)
        levels = (1000 / mhz - fabric.register_ns) / fabric.level_ns
        return Target(name, fabric, mhz, min(levels, _MAX_LEVELS))

    def for_size(self, cells: float) -> "Target":
        """The target for a core of this many `cells`.

        A large core has longer routes, so fewer logic levels fit in a clock period.
        """
        if cells <= self.fabric.large_cells:
            return self
        derating = _LARGE_DERATING if cells <= 2 * self.fabric.large_cells else _LARGEST_DERATING
        return replace(self, levels=self.levels * derating, large=True)

    def carry(self, bits: int) -> float:
        """The delay of an adder or a comparator, in levels."""
        return self.fabric.carry_levels + bits / self.fabric.carry_bits

    def mhz(self, levels: float) -> float:
        """The clock goal, or a lower frequency if a path of `levels` does not meet it."""
        if levels <= self.levels:
            return self.goal_mhz
        return min(self.goal_mhz, 1000 // (self.fabric.register_ns + levels * self.fabric.level_ns))


GENERIC = Target.of()
