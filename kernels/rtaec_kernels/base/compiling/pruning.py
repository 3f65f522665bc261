"""Drops unused instructions while they are Python's objects, before LLVM must read them as text."""

from typing import Any

from llvmlite import ir

# Their only effect is their result.
_PURE = {"insertvalue", "extractvalue", "getelementptr", "bitcast", "load", "mul", "icmp", "select"}


def prune(function: Any) -> None:
    waiting = [i for block in function.blocks for i in block.instructions if not _is_pure(i)]
    needed = set(map(id, waiting))
    for instruction in waiting:
        phi = isinstance(instruction, ir.PhiInstr)
        for value in [v for v, _ in instruction.incomings] if phi else instruction.operands:
            if isinstance(value, ir.Instruction) and id(value) not in needed:
                needed.add(id(value))
                waiting.append(value)
    for block in function.blocks:
        block.instructions[:] = [i for i in block.instructions if id(i) in needed]


def _is_pure(instruction: Any) -> bool:
    return instruction.opname in _PURE


def can_fail(function: Any) -> bool:
    """Whether it may return any status but 0."""
    ends = (block.terminator for block in function.blocks if isinstance(block.terminator, ir.Ret))
    return any(getattr(end.return_value, "constant", None) != 0 for end in ends)
