"""The function by which the narrowest build asks an x86-64 processor which others it can run."""

from typing import Any

from llvmlite import ir

_INT = ir.IntType(32)
_EAX, _EBX, _ECX, _EDX = range(4)
# For each level of the x86-64 ABI, the bits that cpuid must set, by leaf and register. Those of the second
# level are with the third's. Then the bits of XCR0, by which the system says that it saves such registers.
_LEVELS: tuple[tuple[dict[tuple[int, int], tuple[int, ...]], tuple[int, ...]], ...] = (
    (
        {
            (1, _ECX): (0, 9, 12, 13, 19, 20, 22, 23, 27, 28, 29),
            (7, _EBX): (3, 5, 8),
            (0x80000001, _ECX): (0, 5),
        },
        (1, 2),
    ),
    ({(7, _EBX): (16, 17, 28, 30, 31)}, (5, 6, 7)),
)


def add_widest_build(module: Any) -> str:
    """It returns 0, 1 or 2, for the baseline, x86-64-v3 or x86-64-v4. This returns its name."""
    function = ir.Function(module, ir.FunctionType(_INT, []), "widest_build")
    builder = ir.IRBuilder(function.append_basic_block())

    def cpuid(leaf: int, register: int) -> Any:
        kind = ir.FunctionType(ir.LiteralStructType([_INT] * 4), [_INT, _INT])
        answer = builder.asm(kind, "cpuid", "={ax},={bx},={cx},={dx},{ax},{cx}", [_INT(leaf), _INT(0)], True)
        return builder.extract_value(answer, register)

    def require(value: Any, bits: tuple[int, ...], level: int) -> None:
        mask = _INT(sum(1 << bit for bit in bits))
        with builder.if_then(builder.icmp_unsigned("!=", builder.and_(value, mask), mask)):
            builder.ret(_INT(level))

    with builder.if_then(builder.icmp_unsigned("<", cpuid(0, _EAX), _INT(7))):
        builder.ret(_INT(0))
    for level, (features, saved) in enumerate(_LEVELS):
        for place, bits in features.items():
            require(cpuid(*place), bits, level)
        # Only now is this instruction known to exist.
        xcr0 = builder.asm(ir.FunctionType(_INT, [_INT]), "xgetbv", "={ax},{cx},~{dx}", [_INT(0)], True)
        require(xcr0, saved, level)
    builder.ret(_INT(len(_LEVELS)))
    return str(function.name)
