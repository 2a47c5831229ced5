"""Time sampling on a grid, with threads and narrower vectors, in short calls, and into files."""

import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy import fft, special

from . import libraries, machine, options, processes
from .cases import CASES, SEED, Case
from .clock import least_seconds, timed
from .markdown import header, row, verdict
from .measure import measure

# Case G.
SIDE, NU, RANGE, SAMPLES = 1000, 0.6, 100, 32

NARROW = "x86-64-v3"  # AVX2


def on_a_grid(side: int) -> np.ndarray:
    """With a margin of one range, and a little more if that makes the transforms faster."""
    import spde_fenicsx as spde

    nodes = fft.next_fast_len(side + 2 * RANGE - 1, real=True) + 1
    samples = spde.matern(spde.domains.grid((nodes, nodes)), range=RANGE, nu=NU).sample(
        SAMPLES, rng=SEED
    )
    return samples.reshape(SAMPLES, nodes, nodes)[:, RANGE : RANGE + side, RANGE : RANGE + side]


def by_embedding(side: int) -> np.ndarray:
    """Circulant embedding, with two samples to each transform."""
    size, rng = fft.next_fast_len(2 * side - 2), np.random.default_rng(SEED)
    lags = np.minimum(np.arange(size), size - np.arange(size))
    r = np.hypot(*np.ogrid[: size // 2 + 1, : size // 2 + 1]) * np.sqrt(8 * NU) / RANGE + 1e-100
    covariance = (2 ** (1 - NU) / special.gamma(NU) * r**NU * special.kv(NU, r))[np.ix_(lags, lags)]
    roots = np.sqrt(fft.fft2(covariance).real.clip(min=0)) / size
    samples = np.empty((SAMPLES, side, side))
    for first in range(0, SAMPLES, 2):
        white = rng.standard_normal((size, 2 * size)).view(complex)
        white *= roots
        pair = fft.fft2(white, overwrite_x=True)[:side, :side]
        samples[first], samples[first + 1] = pair.real, pair.imag
    return samples


def measure_grid(is_ours: bool) -> tuple[float, int, float]:
    """The time, the peak memory and the root mean square step between neighbours."""
    draw = on_a_grid if is_ours else by_embedding
    draw(20)
    samples, timing = timed(lambda: draw(SIDE))
    return timing.seconds, machine.peak_memory(), float(np.diff(samples[0]).std())


def report_grid(repeat: int) -> None:
    turns = [[processes.call(measure_grid, x) for x in (True, False)] for _ in range(repeat)]
    ours, peer = map(min, zip(*turns, strict=True))
    print(header("<Case G", "Time (s)", "Peak (MiB)", "Edge step", "Peer / ours"))
    ratio = verdict(f"{peer[0] / ours[0]:.2f}", peer[0] >= ours[0])
    for name, (seconds, peak, step), result in [("ours", ours, ratio), ("embedding", peer, "")]:
        print(row([name, f"{seconds:.2f}", f"{peak / 2**20:.0f}", f"{step:.4f}", result]))


def _seconds(case: Case, settings: list[dict[str, str]], repeat: int) -> list[float]:
    turns = [
        [processes.call(measure, libraries.OURS, case, **x).timing.seconds for x in settings]
        for _ in range(repeat)
    ]
    return np.min(turns, axis=0).tolist()


def report_settings(cases: dict[str, Case], repeat: int) -> None:
    settings = [{}, {"OMP_NUM_THREADS": "2"}, {"SPDE_FENICSX_MARCH": NARROW}]
    print(header("<Case", "One thread (s)", "Two (s)", "Speed-up", "AVX2 (s)", "Speed kept"))
    for name, case in cases.items():
        one, two, narrow = _seconds(case, settings, repeat)
        gain = (
            verdict(f"{one / two:.2f}", one >= 1.6 * two) if name in "BDE" else f"{one / two:.2f}"
        )
        kept = verdict(f"{one / narrow:.0%}", one >= 0.7 * narrow)
        print(row([name, f"{one:.2f}", f"{two:.2f}", gain, f"{narrow:.2f}", kept]), flush=True)


def measure_short_calls() -> list[float]:
    import spde_fenicsx as spde

    # isort: split
    from scipy.sparse.linalg import splu

    field = spde.matern(spde.domains.rectangle((0, 0), (1, 1), h=1 / 32), range=0.3, nu=1)
    z, solve = np.ones(field.domain.num_nodes), splu(field.matrices().operator.tocsc()).solve
    calls = (field.transform, solve)
    return [least_seconds(lambda f=f: [f(z) for _ in range(500)], 7) / 500 for f in calls]


def report_short_calls() -> None:
    ours, scipy = processes.call(measure_short_calls)
    print(header("<One vector on 1,089 nodes", "Ours (ms)", "SciPy's solve (ms)", "Ratio"))
    ratio = verdict(f"{ours / scipy:.1f}", ours <= 2 * scipy)
    print(row(["transform", f"{1e3 * ours:.3f}", f"{1e3 * scipy:.3f}", ratio]))


def measure_files(folder: str) -> list[float] | None:
    import spde_fenicsx as spde

    domain = spde.domains.rectangle((0, 0), (1, 1), h=1e-3)
    values, seconds = np.ones((40, len(domain.points))), []
    for name in ("u.npy", "u.xdmf"):
        domain.comm.barrier()
        start = time.perf_counter()
        spde.write(Path(folder, name), domain, u=values)
        seconds.append(time.perf_counter() - start)
    return seconds if domain.comm.rank == 0 else None


def report_files(repeat: int) -> None:
    def seconds(ranks: int) -> list[float]:
        with TemporaryDirectory() as folder:
            return processes.call(measure_files, folder, ranks=ranks)

    best = np.min([[seconds(1), seconds(2)] for _ in range(repeat)], axis=0)
    print(header("<40 fields on a million nodes", "1 rank (s)", "2 ranks (s)"))
    for name, times in zip((".npy", ".xdmf"), best.T, strict=True):
        print(row([name, *(f"{x:.2f}" for x in times)]))


def main() -> None:
    parser = options.parser_for("sampling", __doc__, repeat=3)
    arguments = options.parse_with_names(parser, ["G", "short", "files", *CASES])
    names, repeat = arguments.names, arguments.repeat
    for name, report in {
        "G": lambda: report_grid(repeat),
        "short": report_short_calls,
        "files": lambda: report_files(repeat),
    }.items():
        if name in names:
            report()
            print(flush=True)
    arguments.names = [name for name in names if name in CASES]
    if arguments.names:
        report_settings(options.ready_cases(arguments, CASES), repeat)


if __name__ == "__main__":
    processes.run_main(__spec__.name)
