# amaranth: UnusedElaboratable=no
"""Compares a mutant with the right core at their ports: by proof, or on random input."""

from pathlib import Path

import numpy as np
from amaranth import Cat, ClockSignal, Const, Instance, Mux, ResetSignal, Signal
from amaranth.back.rtlil import convert

from rankline.host import tools
from rankline.sim.design import TOP
from rankline.sim.formal.claims import Claims
from rankline.sim.formal.proof import prove
from rankline.sim.formal.yosys import yosys

TESTBENCH = Path(__file__).parents[1] / "sim" / "mutant_testbench.v"
CLOCKS, SPELL = 51_200, 256  # The odds of each input are drawn anew for every spell of clocks.
PROOF_SECONDS = 60
SAME = "the ports are the same"
# The payload of each channel, which counts only while it is valid.
RESPONSES = {"out.": ("data", "first", "last", "keep"), "registers.b": ("resp",)}
RESPONSES["registers.r"] = ("data", "resp")
# What an AXI4-Lite master holds until the core is ready.
REQUESTS = {"registers.aw": ("addr",), "registers.w": ("data", "strb"), "registers.ar": ("addr",)}


def miter(ports, number):
    """Claims about mutants 0 and `number`, which outputs differ, and whether a beat leaves."""
    claims = Claims()
    m, inputs = claims.m, {"clock": ClockSignal(), "reset": ~ResetSignal()}
    inputs |= {port.role: claims.free(port.width) for port in free_ports(ports)}
    right, wrong = (
        {port.role: Signal(port.width) for port in ports if port.direction == "output"}
        for _ in range(2)
    )
    for channel, fields in REQUESTS.items() if "registers.awready" in right else ():
        waiting = Signal()
        for role in (channel + field for field in (*fields, "valid")):
            held = Signal.like(inputs[role])
            inputs[role] = Mux(waiting, held, inputs[role])
            m.d.sync += held.eq(inputs[role])
        m.d.sync += waiting.eq(inputs[f"{channel}valid"] & ~right[f"{channel}ready"])
    for outputs, mutant in ((right, 0), (wrong, number)):
        pins = {f"{port.direction[0]}_{port.name}": (inputs | outputs)[port.role] for port in ports}
        m.submodules += Instance(TOP, i_mutant=Const(mutant, 12), **pins)
    valid = {name + field: name + "valid" for name, some in RESPONSES.items() for field in some}
    differ = {role: (right[role] != wrong[role]) & right.get(valid.get(role), 1) for role in right}
    claims.always[SAME] = ~Cat(differ.values()).any()
    return claims, differ, right["out.valid"] & inputs["out.ready"]


def free_ports(ports):
    return [p for p in ports if p.direction == "input" and p.role not in ("clock", "reset")]


def prove_same(ports, number, verilog):
    """Raises ToolError unless the ports are the same for any input and resets."""
    prove(miter(ports, number)[0], PROOF_SECONDS, verilog)


def random_levels(rng, port):
    """A port's value on each clock. A word is often small, and often constant for a spell."""
    spells = CLOCKS // SPELL, 1
    if port.width == 1:
        is_handshake = port.role.endswith(("valid", "ready"))
        odds = 0.5 ** rng.integers(0, 4 if is_handshake else 7, spells)
        return (rng.random((spells[0], SPELL)) < odds).ravel()
    words = rng.integers(0, 1 << port.width, (spells[0], SPELL))
    words = np.where(rng.random(spells) < 0.3, words[:, :1], words)
    bits = rng.choice([min(3, port.width), min(4, port.width), port.width], spells)
    return (words & (1 << bits) - 1).ravel()


def random_stimulus(ports):
    """The reset and then the free inputs, as one number for each clock."""
    rng = np.random.default_rng(1)
    odds = rng.choice([0, 0, 1 / 200], CLOCKS // SPELL).repeat(SPELL)
    lines, start = ((rng.random(CLOCKS) < odds) | (np.arange(CLOCKS) == 0)).astype(object), 1
    for port in free_ports(ports):
        lines += random_levels(rng, port).astype(int).astype(object) << start
        start += port.width
    return lines, start


def first_difference(ports, number, folder):
    """The roles of the outputs that differ first on random input. `folder` holds mutants.v."""
    claims, outputs, leaves = miter(ports, number)
    lines, bits = random_stimulus(ports)
    free, beat = Signal(bits - 1, name="free"), Signal(name="beat")
    differ = Signal(32, name="differ")
    claims.m.d.comb += [Cat(claims.inputs).eq(free), differ.eq(Cat(outputs.values()))]
    claims.m.d.comb += beat.eq(leaves)
    (folder / "miter.il").write_text(convert(claims.m, "miter", ports=[free, differ, beat]))
    (folder / "stimulus.hex").write_text("".join(f"{line:x}\n" for line in lines))
    yosys(
        folder,
        "read_rtlil miter.il; read_verilog mutants.v; prep -flatten -top miter; memory_map\n"
        "setundef -zero -undriven; zinit -all; write_verilog -noattr miter.v",
    )
    flags = [f"-DBITS={bits}", f"-DCLOCKS={CLOCKS}", "-g2005", "-o", "testbench"]
    tools.run("iverilog", *flags, str(TESTBENCH), "miter.v", cwd=folder)
    kind, value = tools.run("vvp", "testbench", cwd=folder).split()[:2]
    if kind == "beats":
        assert int(value) > CLOCKS // 100, "too few beats came out"
        return set()
    return {role for bit, role in enumerate(outputs) if int(value, 2) >> bit & 1}
