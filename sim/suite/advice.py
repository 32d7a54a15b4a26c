"""What to tell a user whose options do not fit the core's ports. Each guess is tried first."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from enum import Enum
from textwrap import fill
from typing import Any, NamedTuple

from rankline.compiler.errors import InputError, ToolError
from rankline.golden.filter import Filter
from rankline.hdl.spec import CoreSpec

from ..beats import Layout
from ..design import Design
from ..dut import guess
from ..dut.ports import WINDOW, Ports
from .hints import setup_hints
from .reference import Reference
from .testbench import Testbench

_SMALL_SIZE = (32, 16)  # for a core that seems to take any

# Makes the testbench for these ports, with other values for the options in the dictionary.
Factory = Callable[[Ports, dict[str, Any]], Testbench]


class _Outcome(Enum):
    """How a guess fared, from the best to the worst."""

    RIGHT = "the core was tried with them, and its pixels were right"
    EXPLAINED = "the core was tried with them, and fits with allowances that the next run names"
    DIFFERENT = "the core was tried with them, and gave other pixels, which the next run shows"
    NOTHING = "the core was tried with them, but nothing came out, so check them"
    UNTRIED = "they could not be tried"


class _Guess(NamedTuple):
    outcome: _Outcome
    ports: Ports
    changes: dict[str, Any]
    notes: list[str]


def advice(
    spec: CoreSpec, design: Design, factory: Factory, reference: Reference, has_setup: bool
) -> Iterator[str]:
    """The lines that list the core's ports, and the options that suit it best."""
    given, leaves, has_model = design.ports, design.ports.signals.leaves, reference.is_given
    tried: list[_Guess] = []
    shape, margin = _window_shape(spec, given, reference)
    for ports in guess.candidates(shape, given):
        if has_setup:  # which starts from zeros
            ties = {name: v for name, v in ports.ties.items() if v or name in given.ties}
            ports = replace(ports, ties=ties)
        formats = guess.pixel_format(shape, ports) | margin
        if guess.options(ports, given) or formats or has_model:
            sizes = ({"size": size} if size else {} for size in _sizes(shape, design))
            tried += [_try(factory, ports, formats | size, has_model) for size in sizes]
        if any(each.outcome is _Outcome.RIGHT for each in tried):
            break
    for direction in ("input", "output", "inout"):
        if names := [str(port) for port in leaves if port.direction == direction]:
            yield fill(f"its {direction}s: {', '.join(names)}", 100, subsequent_indent="  ")
    if spec.max_size and not given.signals.find("frame_width,frame_height"):
        yield "for a core without frame_width and frame_height, give --size and not --max-size"
    if not tried:
        return
    best = min(tried, key=lambda each: list(_Outcome).index(each.outcome))
    flags = guess.options(best.ports, given)
    for key, value in best.changes.items():
        text = "{}x{}".format(*value) if key == "size" else value
        flags.append(f"--{key.replace('_', '-')} {text}")
    for role in given.roles.keys() - best.ports.roles.keys() if best.ports.roles else ():
        yield f"no port looks like {role}: leave that role out"
    is_useful = best.ports != given or best.changes.keys() - {"size"}
    if flags and (is_useful or best.outcome is not _Outcome.UNTRIED):
        yield f"likely options: {' '.join(flags)}"
        yield best.outcome.value
        yield from best.notes


def _window_shape(
    spec: CoreSpec, ports: Ports, reference: Reference
) -> tuple[CoreSpec, dict[str, Any]]:
    """A core with the window that the ports seem to take, and the `margin` that a model needs."""
    if any(spec.reach) or not reference.is_given:
        return spec, {}
    for margin in [reference.margin] if reference.margin else (1, 2, 3):
        with suppress(InputError):  # the frame may be too small
            shape = replace(spec, filter=Filter.parse(f"max:{2 * margin + 1}"))
            if WINDOW in guess.likely(shape, ports).roles:
                return shape, {} if reference.margin else {"margin": margin}
    return spec, {}


def _sizes(spec: CoreSpec, design: Design) -> list[tuple[int, int] | None]:
    """The frame sizes to try. None stands for the one that `spec` has."""
    if spec.size or spec.max_size:
        return [None]
    width, height = guess.frame_size(design.constants)
    small = max(_SMALL_SIZE[0], spec.smallest[0]), max(_SMALL_SIZE[1], spec.smallest[1])
    return [(width, height or small[1]), small] if width and width > 8 else [small]


def _try(factory: Factory, ports: Ports, changes: dict[str, Any], has_model: bool) -> _Guess:
    try:
        testbench, changes = _fitted(factory, ports, changes, has_model)
        testbench.runner.report_progress("trying options that might suit the core", None)
        outcome = _outcome(testbench)
    except (InputError, ToolError) as error:
        return _Guess(_Outcome.UNTRIED, ports, changes, [str(error)])
    is_wrong = outcome in (_Outcome.DIFFERENT, _Outcome.NOTHING)
    return _Guess(outcome, ports, changes, [h.reason for h in setup_hints(testbench) if is_wrong])


def _fitted(
    factory: Factory, ports: Ports, changes: dict[str, Any], has_model: bool
) -> tuple[Testbench, dict[str, Any]]:
    """The testbench. A model's results may need the depth of the core's output port."""
    try:
        return factory(ports, changes), changes
    except InputError:
        wire = ports.signals.find(ports.roles.get("out.data", f"{ports.output}_tdata"))
        if not (has_model and wire):
            raise
        for samples in (1, 3, 4, 2):  # in a beat
            with suppress(InputError):
                deeper = changes | {"bits_out": max(1, wire.bits // samples)}
                testbench = factory(ports, deeper)
                if Layout.of_output(testbench.spec).used_bits == wire.bits:
                    return testbench, deeper
        raise


def _outcome(testbench: Testbench) -> _Outcome:
    if testbench.trial.passes(testbench.scoreboard):
        return _Outcome.RIGHT
    if testbench.most_lenient or testbench.under(testbench.patient).most_lenient:
        return _Outcome.EXPLAINED
    return _Outcome.DIFFERENT if len(testbench.trial.trace.data) else _Outcome.NOTHING
