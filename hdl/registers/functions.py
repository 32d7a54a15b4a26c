"""The driver in a core's C header: inline functions that do what `rankline.Registers` does."""

from collections.abc import Iterator

from rankline.compiler.ir.parameters import Parameter

from .map import READ_ATTEMPTS, RegisterMap
from .statistics import NamedStatistic

# In each template, `name` begins the names of functions, and `NAME` those of macros.
_COMMON = """\
/* The functions need C99 or C++, and the standard headers. Each takes the core's base address. */
#if !defined(__KERNEL__) && \\
    (defined(__cplusplus) || (defined(__STDC_VERSION__) && __STDC_VERSION__ >= 199901L))
#include <stdint.h>

/* Define both before this header if the registers are not memory-mapped. */
#ifndef RANKLINE_BUS_READ
#define RANKLINE_BUS_READ(base, offset) (*(volatile uint32_t *)((base) + (offset)))
#define RANKLINE_BUS_WRITE(base, offset, value) (RANKLINE_BUS_READ(base, offset) = (value))
#endif

/* Returns 0 if id, shape and build are those of this core, and otherwise -1. */
static inline int {name}_check(uintptr_t base)
{{
    if (RANKLINE_BUS_READ(base, {NAME}_ID) != {NAME}_ID_VALUE) return -1;
    if (RANKLINE_BUS_READ(base, {NAME}_SHAPE) != {NAME}_SHAPE_VALUE) return -1;
    return RANKLINE_BUS_READ(base, {NAME}_BUILD) == {NAME}_BUILD_VALUE ? 0 : -1;
}}

static inline uint32_t {name}_frames(uintptr_t base)
{{
    return RANKLINE_BUS_READ(base, {NAME}_FRAMES);
}}

static inline uint32_t {name}_errors(uintptr_t base)
{{
    return RANKLINE_BUS_READ(base, {NAME}_ERRORS);
}}
"""
_APPLY = """\
/* Puts all the values that have been set into effect together, from the next frame on. */
static inline void {name}_apply(uintptr_t base)
{{
    RANKLINE_BUS_WRITE(base, {NAME}_APPLY, 1u);
}}

/* Whether no frame has taken the applied values yet. While frames run, set none until it is 0. */
static inline int {name}_pending(uintptr_t base)
{{
    return RANKLINE_BUS_READ(base, {NAME}_APPLY) != 0u;
}}

/* Each setter returns 0, or writes nothing and returns -1 if a value is out of range. */
static inline int {name}_in_range(int64_t value, int64_t low, int64_t high)
{{
    return low <= value && value <= high;
}}
"""
_SET_NUMBER = """\
static inline int {name}_set_{register}(uintptr_t base, int64_t value)
{{
    if (!{name}_in_range(value, {low}, {high})) return -1;
    RANKLINE_BUS_WRITE(base, {offset}, (uint32_t)value);
    return 0;
}}
"""
_SET_LIST = """\
static inline int {name}_set_{register}(uintptr_t base, const {type} values[{count}])
{{
    for (uint32_t i = 0; i < {count}u; i++) {{
        if (!{name}_in_range(values[i], {low}, {high})) return -1;
    }}
    for (uint32_t i = 0; i < {count}u; i++) {{
        RANKLINE_BUS_WRITE(base, {offset} + 4u * i, (uint32_t)values[i]);
    }}
    return 0;
}}
"""
_GET_NUMBER = """\
static inline {type} {name}_get_{register}(uintptr_t base)
{{
    return {read}(base, {offset});
}}
"""
_GET_LIST = """\
static inline void {name}_get_{register}(uintptr_t base, {type} values[{count}])
{{
    for (uint32_t i = 0; i < {count}u; i++) {{
        values[i] = {read}(base, {offset} + {stride}u * i);
    }}
}}
"""
_READ_WIDE = """\
static inline uint64_t {name}_read64(uintptr_t base, uint32_t offset)
{{
    uint32_t low = RANKLINE_BUS_READ(base, offset);
    uint64_t high = RANKLINE_BUS_READ(base, offset + 4u);
    return high << 32 | low;
}}
"""
_STATISTICS = """\
/* One frame's statistics, and the value of the frame counter that belongs to them. */
struct {name}_statistics {{
    uint32_t frames;
{members}
}};

/* Returns 0, or -1 if a frame finished during each of {attempts} attempts to read them. */
static inline int {name}_read_statistics(uintptr_t base, struct {name}_statistics *out)
{{
    for (int attempt = 0; attempt < {attempts}; attempt++) {{
        out->frames = {name}_frames(base);
{reads}
        if ({name}_frames(base) == out->frames) return 0;
    }}
    return -1;
}}
"""
# The keywords of C and C++, and the lower-case names that compilers and standard headers define.
_RESERVED = """
alignas alignof and and_eq asm auto bitand bitor bool break case catch char char16_t char32_t
char8_t class co_await co_return co_yield compl complex concept const const_cast consteval constexpr
constinit continue decltype default delete do double dynamic_cast else enum errno explicit export
extern false float for friend goto if inline int int32_t int64_t linux long mutable namespace new
noexcept not not_eq nullptr operator or or_eq private protected public register reinterpret_cast
requires restrict return short signed sizeof static static_assert static_cast stderr stdin stdout
struct switch template this thread_local throw true try typedef typeid typename typeof typeof_unqual
uint32_t uint64_t union unix unsigned using virtual void volatile wchar_t while xor xor_eq
"""


def c_functions(registers: RegisterMap, name: str) -> str:
    """The functions, whose names begin with `name`. They use the header's macros."""
    names = {"name": name, "NAME": name.upper()}
    parts = [_COMMON.format_map(names)]
    if registers.parameters:
        parts.append(_APPLY.format_map(names))
    for parameter in registers.parameters:
        offset = f"{name}_{parameter.name}".upper()
        if registers.is_programmable and parameter.shape:
            offset += "(0u, 0u)"
        parts += _parameter_functions(name, parameter, offset)
    if registers.named_statistics:
        parts += _statistics_functions(name, registers.named_statistics)
    return "\n".join([*parts, "#endif"])


def _parameter_functions(name: str, parameter: Parameter, offset: str) -> Iterator[str]:
    fields = _fields(name, parameter.name, offset, parameter.low, parameter.high)
    fields["count"] = len(parameter.default)
    for template in (_SET_LIST, _GET_LIST) if parameter.shape else (_SET_NUMBER, _GET_NUMBER):
        yield template.format_map(fields)


def _statistics_functions(name: str, statistics: tuple[NamedStatistic, ...]) -> Iterator[str]:
    if any(each.words_per_number > 1 for each in statistics):
        yield _READ_WIDE.format(name=name)
    yield "/* A getter gives one frame's value only if no frame finishes during the call. */"
    members, reads = [], []
    for each in statistics:
        offset, count = f"{name}_{each.name}".upper(), each.words // each.words_per_number
        fields = _fields(name, each.name, offset, each.low, each.high, each.words_per_number)
        member, getter = _member_name(each.name), f"{name}_get_{each.name}"
        if each.levels or count > 1:
            yield _GET_LIST.format(**fields, count=count)
            members.append(f"    {fields['type']} {member}[{count}]; /* {each.meaning} */")
            reads.append(f"        {getter}(base, out->{member});")
        else:
            yield _GET_NUMBER.format_map(fields)
            members.append(f"    {fields['type']} {member}; /* {each.meaning} */")
            reads.append(f"        out->{member} = {getter}(base);")
    yield _STATISTICS.format(
        name=name, attempts=READ_ATTEMPTS, members="\n".join(members), reads="\n".join(reads)
    )


def _member_name(statistic: str) -> str:
    """In lower case, since a name in capitals may be a macro of any header, such as EOF.

    It is unique: statistics differ in more than case, and none begins with an underscore.
    """
    name = statistic.lower()
    return f"_{name}" if name in _RESERVED.split() else name


def _fields(
    name: str, register: str, offset: str, low: int, high: int, words: int = 1
) -> dict[str, object]:
    """What the templates need for numbers from `low` to `high`, of so many `words` each."""
    c_type = f"{'int' if low < 0 else 'uint'}{32 * words}_t"
    read = "RANKLINE_BUS_READ" if words == 1 else f"{name}_read64"
    return {
        "name": name,
        "register": register,
        "offset": offset,
        "type": c_type,
        "read": f"({c_type}){read}" if low < 0 else read,
        "stride": 4 * words,
        "low": f"{low}LL",
        "high": f"{high}LL",
    }
