# amaranth: UnusedElaboratable=no
"""The property that a frame sees one value of a parameter, in every pass of a core."""

from typing import Any

from amaranth import Signal, Value
from amaranth.lib.wiring import In

from rankline.golden.filter import Filter
from rankline.hdl.core import Core
from rankline.hdl.spec import CoreSpec

from .claims import Claims

# On a black image, the low bit of a result is the p that the first pass used for the pixel below,
# and the high bit is the p that the second pass used.
_FORMULA = "p = param(0); u = ({}) ^ p; to_bits(at(u, 0, 1) + 2 * p, 2)"


def one_value_a_frame(first: str, **options: Any) -> Claims:
    """Every pixel of a frame is computed with the same value of a parameter, in both passes.

    The first pass also computes the formula `first`. The pixels are black, and every other input
    is unconstrained: the framing, the handshakes, and the bus or the parameter's port.
    """
    spec = CoreSpec(Filter.parse(_FORMULA.format(first)), **options)
    assert [each.uses_parameters for each in spec.passes] == [True, True]
    claims = Claims()
    m = claims.m
    m.submodules.core = core = Core(spec)
    for _, member, port in core.signature.flatten(core):
        if member.flow is In:
            m.d.comb += Value.cast(port).eq(claims.free(len(Value.cast(port))))
    m.d.comb += core.i.payload.data.eq(0)

    o = core.o
    first_pass, second_pass = o.payload.data
    earlier = Signal()  # the value in the last output beat
    with m.If(o.valid & o.ready):
        m.d.sync += earlier.eq(second_pass)
    changes = o.valid & (second_pass != earlier)
    claims.always["both passes use the same value"] = ~o.valid | (first_pass == second_pass)
    claims.always["the value changes only between frames"] = ~changes | o.payload.first
    claims.possible["a change to 1"] = changes & second_pass
    claims.possible["a change back to 0"] = changes & ~second_pass
    return claims
