"""The checks of a generated core's run-time parameters, in its registers or on its ports."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from rankline.hdl.registers.map import WORD_MASK

from ..beats import Image
from ..stimulus.blanking import Blanking
from ..stimulus.bursts import EVERY_CLOCK, Access, Burst, Traffic
from ..stimulus.controls import (
    ACCESS_CYCLES,
    Setting,
    before_each_frame,
    copy_cycles,
    port_row,
    with_port_rows,
)
from ..stimulus.settings import (
    SettingGenerator,
    byte_accesses,
    random_numbers,
    refused_accesses,
    words_of,
)
from ..stimulus.statistics import statistic_offsets
from .builder import ScenarioBuilder, Size
from .scenario import Scenario, ScenarioKind

Frames = Sequence[list[Burst]]

_FEW_CHANGES = 12  # numbers of a list that are written for one update
# In the long runs a write's address and its data come apart, with either one first.
_BUS_WAITS = (b"\1" * 7 + b"\0" * 7) * 3 + b"\1\0\1\1\0\0\1\0" + b"\1" * 11
_PORT_ROWS = 251
_RACE_CYCLES = 12_000  # limits the number of updates that race with a frame's start
_RACE_LEADS = (6, 4, 8, 5, 7, 2, 10, 3, 9, 12)  # cycles from the write of apply to a frame's start
_SETTLE_CYCLES = 16  # until the counters show the last frame


def full_suite(builder: ScenarioBuilder, size: Size) -> Iterator[Scenario]:
    """Every check of the controls, for small frames."""
    spec, frame = builder.spec, builder.frame(size)
    if builder.user_core or not (spec.parameters or spec.registers):
        return
    if not spec.parameters:
        waits = None if spec.interface == "video" else Traffic(bus=_BUS_WAITS)
        yield _every_register(builder, size, waits)
        yield _every_register_during_frames(builder, size)
        return
    busy = replace(builder.traffic(0.3, 0.4), bus=_BUS_WAITS)
    if spec.registers:
        yield _every_register(builder, size)
        yield _every_register_during_frames(builder, size)
        yield _reset(builder, size)
    yield _between_frames(builder, "new values between frames", [frame] * 6)
    if not spec.programmable and any(len(each.default) == 1 for each in spec.parameters):
        yield _limits(builder, size)
    if spec.registers:
        yield _racing(builder, "new values during frames", size, Traffic())
        yield _racing(builder, "new values during frames, with waits", size, busy)
    else:
        yield _every_clock(builder, "new values on every clock", [frame] * 6)
        if builder.can_idle or builder.can_stall:
            yield _every_clock(builder, "new values on every clock, with waits", [frame] * 6, busy)
    if spec.registers and spec.interface == "video":
        yield _timing_change(builder, size)
    build = _between_frames if spec.registers else _every_clock
    if spec.max_size and spec.interface != "video":
        small = builder.frame(builder.smallest)
        frames = [frame, *[small] * 5, frame, small, frame]
        yield build(builder, "new values and size changes", frames, busy)
    if builder.has("in.first") and len(frame) > 1:
        frames = [frame, frame[:-1], frame, frame[:1], frame]
        yield build(builder, "new values and short frames", frames, None, ScenarioKind.MALFORMED)


def short_suite(builder: ScenarioBuilder, size: Size) -> Iterator[Scenario]:
    """One check, for large frames."""
    if not builder.user_core and builder.spec.parameters:
        yield _between_frames(builder, "new values between frames", [builder.frame(size)] * 2)


class _Script:
    """The register accesses of a scenario, made as a driver would, and the settings they apply."""

    def __init__(self, builder: ScenarioBuilder) -> None:
        assert builder.spec.registers
        self._builder, self.settings = builder, _settings(builder)
        self.registers = builder.spec.registers
        self.words = words_of(builder.spec, self.settings.current)
        self.apply_offset = self.registers["apply"].offset
        self.applied: list[Setting] = []

    def write(self, max_changes: int | None = _FEW_CHANGES) -> list[Access]:
        """Write the next setting: the words that change, or without a limit all of them."""
        return self.write_setting(self.settings.draw(max_changes), not max_changes)

    def write_setting(self, setting: Setting, every_word: bool = False) -> list[Access]:
        old, self.words = self.words, words_of(self._builder.spec, setting)
        changed = (at for at, word in self.words.items() if every_word or word != old[at])
        return [Access.write(offset, self.words[offset]) for offset in changed]

    def read_all(self) -> list[Access]:
        return [Access(offset, word) for offset, word in self.words.items()]

    def apply(self, delay: int = 0) -> Access:
        self.applied.append(self.settings.current)
        return Access.write(self.apply_offset, 1)._replace(delay=delay)

    def poll(self) -> list[Access]:
        """Wait until a frame has taken the last setting."""
        return [Access(self.apply_offset, 0, poll=True)]

    def update(self, writes: Sequence[Access]) -> list[Access]:
        """Apply the `writes` once the last setting is taken. A raster cannot wait for that."""
        poll = [] if self._builder.spec.interface == "video" else self.poll()
        return [*poll, *writes, self.apply()]

    def read_counters(self, delay: int = 0) -> list[Access]:
        return [Access(self.registers[name].offset, delay=delay) for name in ("frames", "errors")]

    def scenario(
        self,
        name: str,
        bursts: list[Burst],
        accesses: Sequence[Access],
        traffic: Traffic | None = None,
        kind: ScenarioKind = ScenarioKind.GOOD,
        blanking: Sequence[Blanking] = (),
        lost: range = range(0),
        images: Sequence[Image] = (),
    ) -> Scenario:
        builder = self._builder
        if builder.spec.interface != "video":  # A raster that stops is an error.
            accesses = [*accesses, *self.read_counters(_SETTLE_CYCLES)]
        scenario = builder.scenario(
            name, bursts, traffic, kind, images, blanking=blanking, lost=lost
        )
        stimulus = replace(scenario.stimulus, accesses=accesses)
        return replace(scenario, stimulus=stimulus, applied=self.applied)

    def between_frames(
        self,
        name: str,
        frames: Frames,
        groups: Sequence[Sequence[Access]],
        traffic: Traffic | None = None,
        kind: ScenarioKind = ScenarioKind.GOOD,
        images: Sequence[Image] = (),
    ) -> Scenario:
        """The scenario with a group of accesses before each frame."""
        builder = self._builder
        bursts, blanking = before_each_frame(
            builder.spec, _joined(frames), groups, builder.blanking
        )
        blanking = blanking.at_least(0, _resize_lines(builder))
        accesses = [access for group in groups for access in group]
        return self.scenario(name, bursts, accesses, traffic, kind, [blanking], images=images)


def _every_register(
    builder: ScenarioBuilder, size: Size, traffic: Traffic | None = None
) -> Scenario:
    """Settings do nothing until `apply`, and a refused write never does anything."""
    script = _Script(builder)
    registers, apply = script.registers, script.apply_offset
    first = [Access(each.offset, each.reset[0] & WORD_MASK) for each in registers.fixed]
    first += [*script.read_all(), *script.write(None)]
    first += [*refused_accesses(registers, script.words), *byte_accesses(registers, script.words)]
    first += [*script.read_all(), Access.write(apply, 0), Access(apply, 0)]
    third = [script.apply(), Access(apply, 1)]
    groups = [first, [], third, [*script.poll(), *script.read_counters()]]
    return script.between_frames("every register", [builder.frame(size)] * 4, groups, traffic)


def _every_register_during_frames(builder: ScenarioBuilder, size: Size) -> Scenario:
    """Each word is read, and each setting written, while frames come back to back."""
    script, frame, spec = _Script(builder), builder.frame(size), builder.spec
    registers, head, tail = script.registers, *builder.split(frame, 1)
    accesses = [Access(each.offset, each.reset[0] & WORD_MASK) for each in registers.fixed[:3]]
    if spec.parameters:
        accesses += [*script.write(None), *script.read_all(), script.apply()]
    accesses += [*map(Access, statistic_offsets(spec)), *script.read_counters()]
    # A stream may end before the accesses do, but a raster must not.
    count = len(accesses) if spec.interface == "video" else len(accesses) // 2
    copying = copy_cycles(registers) // _period(builder, size)
    later = frame * (_frames_for(builder, size, count) + copying)
    bursts = [*head, Burst(0, accesses=len(accesses)), *tail, *later]
    return script.scenario("every register during frames", bursts, accesses)


def _reset(builder: ScenarioBuilder, size: Size) -> Scenario:
    """A reset undoes a setting that is in use, and one that no frame has taken yet."""
    script, frame = _Script(builder), builder.frame(size)
    after_reset = script.words
    in_use = [*script.write(), script.apply()]
    waiting = [*script.write(), script.apply()]
    changed = {access.offset for access in in_use + waiting} - {script.apply_offset}
    reads = [Access(offset, after_reset[offset]) for offset in sorted(changed)]
    reads.append(Access(script.apply_offset, 0))
    script.applied.append(Setting(builder.spec.filter, builder.spec.params))
    script.applied[:2] = [script.applied[-1]] * 2  # No frame that is checked may have them.
    groups = [in_use, waiting, reads, [Access.write(script.apply_offset, 1)]]
    marks = [Burst(0, accesses=len(group), wait=True) for group in groups]
    bursts = [marks[0], *frame, marks[1], builder.reset, marks[2], *frame, *frame]
    bursts += [marks[3]._replace(wait=False), *frame * _frames_for(builder, size, 2)]
    accesses = [access for group in groups for access in group]
    return script.scenario("registers after a reset", bursts, accesses)


def _between_frames(
    builder: ScenarioBuilder,
    name: str,
    frames: Frames,
    traffic: Traffic | None = None,
    kind: ScenarioKind = ScenarioKind.GOOD,
) -> Scenario:
    """A frame's setting arrives while the last one is still in use. Every fourth frame gets none,
    under `axi`, so that it must keep the last one."""
    if builder.spec.registers:
        script = _Script(builder)
        groups = [
            [] if number % 4 == 3 else script.update(script.write())
            for number in range(len(frames))
        ]
        return script.between_frames(name, frames, groups, traffic, kind)
    generator = _settings(builder)
    return _on_ports(builder, name, frames, [generator.draw() for _ in frames], traffic, kind)


def _limits(builder: ScenarioBuilder, size: Size) -> Scenario:
    """The largest values inside a core need both extreme parameters and extreme pixels."""
    name, limits = "new values at their limits", ("high", "low")
    frames, images = [builder.frame(size)] * 2, [builder.patterns.extremes(size) for _ in limits]
    if not builder.spec.registers:
        settings = [*map(_settings(builder).at_limit, limits)]
        return _on_ports(builder, name, frames, settings, images=images)
    script = _Script(builder)
    groups = [
        script.update(script.write_setting(script.settings.at_limit(limit))) for limit in limits
    ]
    return script.between_frames(name, frames, groups, images=images)


def _on_ports(
    builder: ScenarioBuilder,
    name: str,
    frames: Frames,
    settings: Sequence[Setting],
    traffic: Traffic | None = None,
    kind: ScenarioKind = ScenarioKind.GOOD,
    images: Sequence[Image] = (),
) -> Scenario:
    """The scenario in which the ports hold one of the `settings` for each frame."""
    rows = [port_row(builder.spec, setting.params or {}) for setting in settings]
    blanking = [builder.blanking.at_least(0, _resize_lines(builder))]
    bursts = with_port_rows(_joined(frames))
    scenario = builder.scenario(name, bursts, traffic, kind, images, blanking=blanking)
    return replace(scenario, stimulus=replace(scenario.stimulus, port_values=rows))


def _timing_change(builder: ScenarioBuilder, size: Size) -> Scenario:
    """A video core keeps its setting when it locks to another raster."""
    script, old = _Script(builder), builder.blanking
    accesses = [*script.write(), script.apply()]
    count = 2 + builder.frames_in_flight(size, old)
    later = builder.frame(builder.smallest if builder.spec.max_size else size)
    bursts = [Burst(0, accesses=len(accesses), wait=True), *builder.frame(size) * count, *later * 3]
    blanking = [old] * count + [old.at_least(23, 7)]
    name, kind = "new values, then a change of timing", ScenarioKind.MAY_FLAG_ERROR
    return script.scenario(name, bursts, accesses, None, kind, blanking, range(2, count))


def _racing(builder: ScenarioBuilder, name: str, size: Size, traffic: Traffic) -> Scenario:
    """The stream never waits for the bus, and at full rate `apply` lands around a frame's start."""
    script, frame, period = _Script(builder), builder.frame(size), _period(builder, size)
    head, tail = builder.split(frame, 1)
    copy = copy_cycles(script.registers)
    slowdown = 2 if 0 in traffic.bus else 1
    bursts: list[Burst] = []
    accesses: list[Access] = []
    for number, lead in enumerate(_RACE_LEADS[:: 2 if 0 in traffic.bus else 1]):
        if number > 2 and sum(burst.first for burst in bursts) * period > _RACE_CYCLES:
            break
        writes = script.write(_FEW_CHANGES // 2)
        reads = [Access(access.offset, access.value) for access in writes[-2:]]
        group = [*script.poll(), *writes, *reads, *script.read_counters()]
        writing = 1 + -(-slowdown * ACCESS_CYCLES * len(group) // period)
        applying = -(-(copy + slowdown * ACCESS_CYCLES) // period)
        accesses += [*group, script.apply(applying * period - copy - lead)]
        for count, released in ((writing, len(group)), (applying, 1)):
            bursts += [*head, Burst(0, accesses=released), *tail, *frame * (count - 1)]
    return script.scenario(name, bursts + frame * _frames_for(builder, size, 2), accesses, traffic)


def _every_clock(
    builder: ScenarioBuilder,
    name: str,
    frames: Frames,
    traffic: Traffic | None = None,
    kind: ScenarioKind = ScenarioKind.GOOD,
) -> Scenario:
    """The ports never hold still, and half of their values are out of range, if they can be."""
    rng, columns = builder.rng, []
    for each in builder.spec.parameter_ports:
        lowest = -(1 << each.bits - 1) if each.low < 0 else 0
        highest = lowest + (1 << each.bits) - 1
        sides = [(lowest, each.low - 1), (each.high + 1, highest)]
        sides = [(low, high) for low, high in sides if low <= high] or [(lowest, highest)]
        low, high = rng.choice(sides, _PORT_ROWS).T
        outside = rng.integers(low, high, endpoint=True)
        in_range = random_numbers(rng, each, _PORT_ROWS)
        columns.append(np.where(rng.random(_PORT_ROWS) < 0.5, outside, in_range))
    blanking = [builder.blanking.at_least(0, _resize_lines(builder))]
    scenario = builder.scenario(name, _joined(frames) * 2, traffic, kind, blanking=blanking)
    bursts = [burst._replace(row=EVERY_CLOCK) for burst in scenario.stimulus.bursts]
    stimulus = replace(scenario.stimulus, bursts=bursts, port_values=np.transpose(columns).tolist())
    return replace(scenario, stimulus=stimulus)


def _settings(builder: ScenarioBuilder) -> SettingGenerator:
    width, height = builder.spec.smallest
    sample = builder.patterns.noise((width % 256 + 24, height + 12))
    return SettingGenerator(builder.spec, builder.rng, sample, builder.patterns.further(sample))


def _period(builder: ScenarioBuilder, size: Size) -> int:
    """The cycles from one frame's start to the next, at full rate."""
    blanking = builder.blanking
    line = builder.spec.beats(size[0]) + sum(blanking.clocks)
    return line * (size[1] + sum(blanking.lines)) + blanking.toggle


def _frames_for(builder: ScenarioBuilder, size: Size, accesses: int) -> int:
    """Enough frames for these accesses to end, and for one more frame to begin afterwards."""
    return 1 + -(-ACCESS_CYCLES * accesses // _period(builder, size))


def _resize_lines(builder: ScenarioBuilder) -> int:
    """A source that cannot be stalled must leave a blank line for a size change."""
    return int(bool(builder.spec.max_size) and not builder.has("in.ready"))


def _joined(frames: Frames) -> list[Burst]:
    return [burst for frame in frames for burst in frame]
