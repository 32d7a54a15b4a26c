"""A core inside an Amaranth design, which counts the ink pixels after a median."""

import numpy as np
from amaranth import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from amaranth.sim import Simulator

from rankline import Core, CoreSpec, Filter

SPEC = CoreSpec(Filter.parse("median:3"), size=(16, 12))


class InkMeter(wiring.Component):
    """Counts the pixels that are still on after the filter."""

    def __init__(self):
        self.core = Core(SPEC)
        super().__init__({"i": In(self.core.i.signature.flip()), "ink": Out(16)})

    def elaborate(self, platform):
        m = Module()
        m.submodules.core = core = self.core
        wiring.connect(m, wiring.flipped(self.i), core.i)
        m.d.comb += core.o.ready.eq(1)
        with m.If(core.o.valid):
            m.d.sync += self.ink.eq(self.ink + core.o.payload.data)
        return m


image = np.random.default_rng(0).random((12, 16)) < 0.1
image[3:9, 4:12] = True
meter = InkMeter()


async def testbench(ctx):
    ctx.set(meter.i.valid, 1)
    for (y, x), pixel in np.ndenumerate(image):
        ctx.set(meter.i.payload, {"data": int(pixel), "first": x == y == 0, "last": x == 15})
        await ctx.tick().until(meter.i.ready)
    ctx.set(meter.i.valid, 0)
    await ctx.tick().repeat(meter.core.latency(16))
    assert ctx.get(meter.ink) == SPEC.filter.apply(image).sum()
    print(f"{image.sum()} pixels on before the filter, {ctx.get(meter.ink)} after")


simulator = Simulator(meter)
simulator.add_clock(1e-8)
simulator.add_testbench(testbench)
simulator.run()
