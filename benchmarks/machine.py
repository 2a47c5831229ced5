"""What Linux tells about the processor and this process."""

from pathlib import Path


def _field(file: str, name: str) -> str:
    for line in Path(file).read_text().splitlines():
        key, _, value = line.partition(":")
        if key.strip() == name:
            return value.strip()
    return ""


def cpu_model() -> str:
    name, family, model = (
        _field("/proc/cpuinfo", key) for key in ("model name", "cpu family", "model")
    )
    # Virtual machines often hide the name, but not the numbers.
    return f"{name} (family {family}, model {model})" if name else "unknown"


def best_openblas_kernel() -> str | None:
    flags = set(_field("/proc/cpuinfo", "flags").split())
    if {"avx512f", "avx512vl", "avx512bw", "avx512dq"} <= flags:
        return "SkylakeX"
    return "Haswell" if {"avx2", "fma"} <= flags else None


def cache_bytes() -> dict[int, int]:
    """By level."""
    sizes = {}
    for cache in Path("/sys/devices/system/cpu/cpu0/cache").glob("index*"):
        level, size = ((cache / name).read_text().strip() for name in ("level", "size"))
        sizes[int(level)] = 1024 * int(size.removesuffix("K"))
    return sizes


def peak_memory() -> int:
    """In bytes. `getrusage` would not do: its peak is inherited from the parent process."""
    return 1024 * int(_field("/proc/self/status", "VmHWM").split()[0])
