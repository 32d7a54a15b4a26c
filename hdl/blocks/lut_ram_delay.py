# amaranth: UnusedElaboratable=no
"""Pipeline delays that are stored in LUT RAM instead of flip-flops."""

from collections import defaultdict
from typing import Any

from amaranth import Cat, Elaboratable, Module, Signal, Value

from ..target import Target
from ..wires import sources
from .counter import Counter
from .ram import Ram

MIN_DELAY, MAX_DELAY = 3, 15  # clocks
LUTS_PER_BIT = 1.5
_SLICE_BITS = 4  # the width of a slice of LUT RAM
_SLICE_COST = 10  # the area of such a slice, in flip-flops


class LutRamDelay(Elaboratable):
    """Pipeline delay lines in LUT RAM.

    Each value is delayed by a number of clocks on which `step` is high. Bits with the same delay
    share a RAM. A bit then costs one flip-flop and 1.5 LUTs, whatever its delay.
    """

    def __init__(self, step: Value, target: Target) -> None:
        self._step, self._target = step, target
        self._requests: list[tuple[Value, int, Signal]] = []
        self._stored: dict[int, list[tuple[Value, Signal]]] = defaultdict(list)

    def add(self, value: Value, steps: int, output: Signal) -> None:
        """Drives `output` with `value` delayed by `steps`, which is at most `MAX_DELAY`."""
        self._requests.append((value, steps, output))

    def store(self, value: Value, steps: int, output: Signal) -> None:
        """As `add`, but every bit goes into RAM, even for a delay of two."""
        self._stored[steps].append((value, output))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        # For each remaining delay, the distinct bits that still need it.
        pending: dict[int, dict[Any, Value]] = defaultdict(dict)
        for value, steps, _ in self._requests:
            pending[steps] |= {(key, steps): bit for key, bit in sources(value) if key is not None}
        for steps in range(MAX_DELAY, 0, -1):
            keys, bits = list(pending[steps]), list(pending[steps].values())
            stored = len(bits) if steps >= MIN_DELAY else 0
            if steps == MIN_DELAY:  # RAM and flip-flops cost about the same, so each takes half
                stored //= 2
            if (
                stored % _SLICE_BITS * steps < 2 * _SLICE_COST
            ):  # a partial word joins the next delay
                stored -= stored % _SLICE_BITS
            words = self._stored.get(steps, [])
            if stored or words:
                q = self._build_ram(m, Cat(bits[:stored], *(word for word, _ in words)), steps)
                pending[0] |= zip(keys[:stored], q[:stored], strict=True)
            if words:
                m.d.comb += Cat(output for _, output in words).eq(q[stored:])
            if bits[stored:]:
                held = Signal(len(bits) - stored, name=f"remaining_{steps - 1}", reset_less=True)
                with m.If(self._step):
                    m.d.sync += held.eq(Cat(bits[stored:]))
                pending[steps - 1] |= zip(keys[stored:], held, strict=True)
        for value, steps, output in self._requests:
            delayed_bits = (
                bit if key is None else pending[0][key, steps] for key, bit in sources(value)
            )
            m.d.comb += output.eq(Cat(delayed_bits))
        return m

    def _build_ram(self, m: Module, word: Value, steps: int) -> Signal:
        m.submodules[f"pointer_{steps}"] = pointer = Counter(steps, address=True)
        ram = Ram(len(word), 1 << len(pointer.count), self._target)
        m.submodules[f"ram_{steps}"] = ram
        m.d.comb += [
            pointer.step.eq(self._step),
            ram.write.eq(self._step),
            ram.write_address.eq(pointer.previous),
            ram.d.eq(word),
            ram.read.eq(self._step),
            ram.read_address.eq(pointer.count),
        ]
        return ram.q
