"""What LLVM compiles for: the architecture, and the families to compile ahead for."""

from typing import Any

X86, ARM = "x86_64", "aarch64"

_V2 = {"cx16", "popcnt", "sahf", "sse3", "sse4.1", "sse4.2", "ssse3"}
_V3 = _V2 | {"avx", "avx2", "bmi", "bmi2", "f16c", "fma", "lzcnt", "movbe", "xsave"}
_V4 = _V3 | {"avx512bw", "avx512cd", "avx512dq", "avx512f", "avx512vl"}
# LLVM's name for each, the fastest first, and the features that the x86-64 psABI gives it.
FAMILIES = {"x86-64-v4": _V4, "x86-64-v3": _V3, "x86-64-v2": _V2, "generic": set()}


def architecture(context: Any) -> str:
    """X86, ARM or another of LLVM's names. The machine's own may differ, under an emulator."""
    name = context.codegen().magic_tuple()[0].split("-")[0]
    return ARM if name.startswith("arm64") else name  # Apple's name for it


def families_of(features: str) -> list[str]:
    """Those whose code runs on a processor with LLVM's `features`, such as "+avx,-fma"."""
    present = {name[1:] for name in features.split(",") if name.startswith("+")}
    return [family for family, needed in FAMILIES.items() if needed <= present]


def has_wide_vectors(processor: str, features: str) -> bool:
    """Whether it has AVX-512's 32 registers of sixteen floats."""
    return processor == "x86-64-v4" or "+avx512f" in features.split(",")
