# amaranth: UnusedElaboratable=no
"""Automatic pipelining.

A datapath is written as functions of `Vec`s. Each `Vec` carries its value range, which gives its
width, and the pipeline stage in which it is valid. `Pipeline` inserts registers where the clock
needs them and delays operands to align them, so no latency is written by hand.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from copy import copy
from dataclasses import dataclass, replace
from math import inf, log2
from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value

from .blocks.boundary import Cones, through_boundary
from .blocks.lut_ram_delay import LUTS_PER_BIT, MAX_DELAY, MIN_DELAY, LutRamDelay
from .target import GENERIC, Target
from .vec import STATIC, Function, Vec, shape_of
from .wires import and_or_mux, fit

LUT_INPUTS = 4
CARRY = 2  # the logic levels of a carry chain of typical length
# The counters and handshakes round a pipeline, which it does not see.
_CONTROL_LUTS, _CONTROL_FLIP_FLOPS = 130, 130


def lut_levels(inputs: int) -> int:
    """The depth of a tree of four-input LUTs."""
    return max(1, ((inputs - 1).bit_length() + 1) // 2)


def fanout_delay(loads: int) -> float:
    """The extra delay, in logic levels, of a net with this fan-out."""
    return max(0, log2(loads) - 3) / 4


@dataclass(frozen=True)
class Enable:
    """A pipeline's clock enable.

    `now` has a fan-out of thousands of registers and arrives late in the cycle, so logic reads its
    lightly loaded `replica`. `next` is its value on the next clock.
    """

    now: Value
    replica: Value
    next: Value


ALWAYS = Enable(Const(1), Const(1), Const(1))


@dataclass
class Resources:
    """The resources of a pipeline besides its line buffers. LUTs and flip-flops are estimates."""

    luts: float = _CONTROL_LUTS
    flip_flops: float = _CONTROL_FLIP_FLOPS
    multipliers: int = 0
    rom_bits: int = 0


class Pipeline:
    """Builds logic into `m`, with at most the target's logic `levels` between registers."""

    def __init__(self, m: Module, enable: Enable = ALWAYS, target: Target = GENERIC) -> None:
        self.m, self.target, self.levels = m, target, target.levels
        self._enable = enable
        self.enable, self.enable_next = enable.replica, enable.next
        self._root = self
        self.resources = Resources()
        self._cones = Cones(target.fabric.cone_levels)
        self._lut_ram: LutRamDelay | None = None
        self._delayed: dict[Vec, list[Vec]] = defaultdict(list)
        self._gated_enables: dict[tuple[Vec, int], Signal] = {}
        self._scopes: list[str] = []
        self.max_depth = 0.0  # exceeds `levels` if some logic could not be split to fit

    def scope(self, name: str, about: str = "") -> "Pipeline":
        """The same pipeline, building into a new submodule. `about` is its Verilog comment."""
        inner = copy(self)
        inner.m, inner._scopes = Module(), []
        inner.m.__doc__ = about
        self.add(name, inner.m)
        return inner

    def without_boundaries(self) -> "Pipeline":
        """The same pipeline, for logic that synthesis should map as one piece."""
        whole = copy(self)
        whole.target = replace(self.target, fabric=replace(self.target.fabric, cone_levels=inf))
        return whole

    def add(self, name: str, submodule: Any) -> None:
        """Adds a submodule, and numbers it if its name is taken."""
        taken = self._scopes.count(name)
        self._scopes.append(name)
        self.m.submodules[f"{name}_{taken}" if taken else name] = submodule

    def account_for(self, depth: float) -> None:
        """Notes a path of so many levels between two registers."""
        self._root.max_depth = max(self._root.max_depth, depth)

    def register(self, vec: Vec) -> Vec:
        """`vec` delayed by one register."""
        name = f"{vec.name}_t{vec.time + 1}"
        held = Signal(len(vec.value), name=name, reset_less=not vec.reset)
        self.load(held, vec.value)
        return replace(vec, value=held, time=vec.time + 1, depth=0)

    def load(
        self, state: Signal, value: Any, when: Value | None = None, restart: Value | None = None
    ) -> None:
        """Makes `state` a register that loads `value` on `when`, and is cleared on `restart`."""
        self.resources.flip_flops += len(state)
        if self.target.fabric.resets_need_enable and not state.reset_less:
            value = value if when is None else and_or_mux(when, value, state, len(state))
            value = value if restart is None else and_or_mux(restart, state.init, value, len(state))
            self.m.d.sync += state.eq(and_or_mux(self.enable, value, state, len(state)))
            return
        with self.m.If(self._enable.now if when is None else self.enable & when):
            self.m.d.sync += state.eq(value)
        if restart is not None:
            # As a separate statement, this maps to the flip-flop's synchronous reset pin.
            with self.m.If(self.enable & restart):
                self.m.d.sync += state.eq(state.init)

    def gated_enable(self, flag: Vec, time: int) -> Signal:
        """The clock enable ANDed with `flag` at a later `time`, registered for a high fan-out."""
        if (flag, time) not in self._gated_enables:
            self._gated_enables[flag, time] = gate = Signal(name=f"{flag.name}_enable_t{time}")
            self.resources.luts += 1
            self.resources.flip_flops += 1
            next_flag, current_flag = (self.at(flag, t).value for t in (time - 1, time))
            self.m.d.sync += gate.eq(self.enable_next & Mux(self.enable, next_flag, current_flag))
        return self._gated_enables[flag, time]

    def at_least_cost(self, vec: Vec, time: int) -> Vec:
        """A wide `vec` delayed until `time`, in whichever of flip-flops and LUTs is less used."""
        if vec.time < time and not self._suits_lut_ram(vec):
            vec = self.at(vec, vec.time + 1)
        clocks, used = time - vec.time, self.resources
        if 2 <= clocks <= MAX_DELAY and self._suits_lut_ram(vec):
            if used.flip_flops + (clocks - 1) * len(vec.value) / 2 > used.luts:
                return self._in_lut_ram(vec, clocks, LutRamDelay.store)
            for later in range(vec.time + 1, time + 1):
                vec = self.at(vec, later)
        return self.at(vec, time)

    def at(self, vec: Vec, time: int) -> Vec:
        """`vec`, delayed until `time`."""
        while STATIC < vec.time < time:
            known = [later for later in self._delayed[vec] if later.time <= time]
            if not known:
                known = [self._delay(vec, time - vec.time)]
                self._delayed[vec] += known
            vec = max(known, key=lambda later: later.time)
        return vec

    def _delay(self, vec: Vec, clocks: int) -> Vec:
        """Delays `vec` by up to `clocks` in LUT RAM, or else by one register."""
        if clocks < MIN_DELAY or not self._suits_lut_ram(vec):
            return self.register(vec)
        return self._in_lut_ram(vec, min(clocks, MAX_DELAY), LutRamDelay.add)

    def _suits_lut_ram(self, vec: Vec) -> bool:
        too_slow = vec.depth > 0 and vec.depth + 1 > self.levels  # routing to a RAM takes a level
        return self.target.fabric.lut_ram and not (too_slow or vec.reset)

    def _in_lut_ram(self, vec: Vec, clocks: int, request: Function) -> Vec:
        root, time = self._root, vec.time + clocks
        if root._lut_ram is None:
            root.m.submodules.delays = root._lut_ram = LutRamDelay(self._enable.now, self.target)
        later = Signal(len(vec.value), name=f"{vec.name}_t{time}")
        request(root._lut_ram, vec.value, clocks, later)
        self.resources.luts += LUTS_PER_BIT * len(later)
        self.resources.flip_flops += len(later)
        return replace(vec, value=later, time=time, depth=0)

    def align(self, vecs: Iterable[Vec], cost: float = 0) -> list[Vec]:
        """Delays `vecs` to the first stage in which `cost` more levels fit after all of them."""
        vecs = list(vecs)
        time = max(v.time + (v.depth > 0 and v.depth + cost > self.levels) for v in vecs)
        return [self.at(vec, time) for vec in vecs]

    def registered(self, vec: Vec) -> Vec:
        """`vec` directly from a register, which is added if necessary."""
        return self.at(vec, vec.time + 1) if vec.depth else vec

    def join(self, vecs: Sequence[Vec]) -> Vec:
        """The concatenation of `vecs`, aligned in time."""
        if len(vecs) == 1:
            return vecs[0]
        low, high = min(v.low for v in vecs), max(v.high for v in vecs)
        vecs = self.align(vecs)
        return Vec(
            Cat(vec.within(low, high).value for vec in vecs),
            max(vec.time for vec in vecs),
            sum(vec.count for vec in vecs),
            low,
            high,
            max(vec.depth for vec in vecs),
            vecs[0].name,
        )

    def limit_cones(self, vecs: Sequence[Vec], cost: float) -> tuple[list[Vec], float]:
        """`vecs` behind the mapping boundaries that `cost` more levels need.

        Also returns the levels since a register or a boundary that remain before them.
        """
        if self.target.fabric.cone_levels == inf:
            return list(vecs), 0
        found = [self._cones.limited(vec.value, cost, self.add) for vec in vecs]
        limited = [replace(vec, value=value) for vec, (value, _) in zip(vecs, found, strict=True)]
        return limited, max(levels for _, levels in found)

    def kept_apart(self, vec: Vec) -> Vec:
        """Notes that `vec`, from `logic`, fills its LUTs. Merging more into them only slows it."""
        self._cones.add(vec.value, inf)
        return vec

    def copied(self, vec: Vec) -> Vec:
        """`vec` through a boundary, so that its users share no LUT with those of the original."""
        if self.target.fabric.cone_levels == inf:
            return vec
        return replace(vec, value=through_boundary(vec.value, vec.name, self.add))

    def logic(
        self,
        name: str,
        function: Function,
        *operands: Vec,
        count: int = 0,
        low: int = 0,
        high: int = 1,
        cost: float = 1,
    ) -> Vec:
        """Aligns the operands and applies `function`, which returns all bits of the result.

        `cost` is its depth in logic levels. `count` defaults to that of the longest operand.
        """
        # Logic of no cost is merged into what follows it, so any boundary comes before it.
        aligned, cone = self.limit_cones(self.align(operands, cost), max(cost, 1))
        count = count or max(vec.count for vec in aligned)
        result = Signal(count * shape_of(low, high).width, name=name)
        self.m.d.comb += result.eq(function(*aligned))
        time = max(vec.time for vec in aligned)
        depth = 0 if time == STATIC else cost + max(vec.depth for vec in aligned)
        self.account_for(depth)
        self._cones.add(result, cone + cost)
        if cost:
            # Each output takes a LUT, and a LUT has three more inputs than outputs.
            inputs = sum(len(vec.value) for vec in aligned if vec.time != STATIC)
            self.resources.luts += max(len(result), (inputs - len(result)) / 3)
        return Vec(result, time, count, low, high, depth, name)

    def bitwise(self, name: str, function: Function, *planes: Vec, cost: float = 1) -> Vec:
        """A Boolean `function` of bit planes, in all lanes at once."""
        count = max(plane.count for plane in planes)

        def whole(*vecs: Vec) -> Any:
            return function(*(vec.broadcast(count).value for vec in vecs))

        return self.logic(name, whole, *planes, cost=cost)

    def each(
        self,
        name: str,
        function: Function,
        *operands: Vec,
        low: int = 0,
        high: int = 1,
        cost: float = 1,
    ) -> Vec:
        """Applies a `function` of integers to each lane."""
        lanes = range(max(vec.count for vec in operands))
        width = shape_of(low, high).width

        def whole(*vecs: Vec) -> Value:
            return Cat(fit(function(*(vec.element(i) for vec in vecs)), width) for i in lanes)

        return self.logic(name, whole, *operands, low=low, high=high, cost=cost)
