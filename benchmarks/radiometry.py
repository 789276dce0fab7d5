"""Sun position, BSRN flags and Erbs on a year of minutes, against pvlib with pvanalytics.

Each side imports its libraries inside its function, so that the other's do not count in its memory.
"""

import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.harness import Row, apart, median

SITE = -31.8756, -52.3531, 19.0
START = 1672531200  # 2023-01-01 UTC


def write_weather(path: Path, days: int) -> None:
    from stationd_simulators.sky import Sky

    times = START + 60 * np.arange(days * 1440)
    weather = Sky(*SITE, seed=1).at(times)
    # Enough noise for each test to have failures that the two sides must agree on.
    noise = np.random.default_rng(1).normal(0, 5, (3, len(times)))
    np.save(path, np.vstack([times, np.array([weather.ghi, weather.dhi, weather.dni]) + noise]))


def with_stationd(path: str) -> dict[str, float]:
    from stationd.radiometry import quality
    from stationd.radiometry.separation import MODELS
    from stationd.radiometry.sun import Site, clearness, sun_at

    times, ghi, dhi, dni = np.load(path)
    began = time.perf_counter()
    sun, components = sun_at(Site(*SITE), times), {"ghi": ghi, "dhi": dhi, "dni": dni}
    failures = {
        "physical": [quality.outside_physical(name, value, sun) for name, value in components.items()],
        "rare": [quality.outside_rare(name, value, sun) for name, value in components.items()],
        "closure": quality.closure_fails(ghi, dhi, dni, sun),
        "diffuse_ratio": quality.diffuse_ratio_fails(ghi, dhi, sun),
    }
    diffuse = ghi * MODELS["erbs"].fraction({"kt": clearness(ghi, sun)})[0]
    return _digest(time.perf_counter() - began, np.degrees(sun.zenith), diffuse, failures)


def with_pvlib(path: str, method: str) -> dict[str, float]:
    import pandas as pd
    import pvlib
    from pvanalytics.quality import irradiance

    times, *columns = np.load(path)
    index = pd.to_datetime(times.astype(np.int64), unit="s", utc=True)
    ghi, dhi, dni = (pd.Series(column, index) for column in columns)
    began = time.perf_counter()
    zenith = pvlib.solarposition.get_solarposition(index, *SITE, method=method)["zenith"]
    normal = pvlib.irradiance.get_extra_radiation(index)
    physical, rare = (
        irradiance.check_irradiance_limits_qcrad(zenith, normal, ghi, dhi, dni, limits=limits)
        for limits in ("physical", "extreme")
    )
    closure, ratio = irradiance.check_irradiance_consistency_qcrad(zenith, ghi, dhi, dni, outside_domain=True)
    diffuse = pvlib.irradiance.erbs(ghi, zenith, index)["dhi"]
    seconds = time.perf_counter() - began
    passes = {"physical": physical, "rare": rare, "closure": closure, "diffuse_ratio": ratio}
    return _digest(seconds, zenith.to_numpy(), diffuse.to_numpy(), {k: ~np.array(v) for k, v in passes.items()})


def _digest(seconds: float, zenith: np.ndarray, diffuse: np.ndarray, failures: dict) -> dict[str, float]:
    counts = {name: int(np.count_nonzero(failed)) for name, failed in failures.items()}
    means = {"zenith": float(zenith.mean()), "diffuse": float(diffuse[zenith < 85].mean())}
    return {"seconds": seconds, "rows": len(zenith), **means, **counts}


def disagreements(ours: dict[str, float], theirs: dict[str, float]) -> list[str]:
    """The results that differ by more than the two sides' sun positions and solar constants explain."""
    return [name for name in ours.keys() - {"seconds"} if abs(ours[name] - theirs[name]) > 0.01 * theirs[name] + 1]


def rows(folder: Path, quick: bool) -> Iterator[Row]:
    path, days, repeats = folder / "weather.npy", *((30, 1) if quick else (365, 5))
    write_weather(path, days)
    peers = {"nrel_numpy": "its default, NREL SPA", "ephemeris": "its quicker and coarser `ephemeris`"}
    turns = [[apart(with_stationd, path), *(apart(with_pvlib, path, way) for way in peers)] for _ in range(repeats)]
    ours, *others = (median(side, lambda run: run.result["seconds"]) for side in zip(*turns, strict=True))
    for (method, label), theirs in zip(peers.items(), others, strict=True):
        assert not disagreements(ours.result, theirs.result), (ours.result, theirs.result)
        faster, share = theirs.result["seconds"] / ours.result["seconds"], ours.mib / theirs.mib
        figures = [f"{r.result['rows'] / r.result['seconds']:,.0f} rows/s, {r.mib:.0f} MiB" for r in (ours, theirs)]
        default = method == "nrel_numpy"
        yield Row(
            f"Sun, BSRN flags and Erbs on {days} days of minutes" if default else "The same",
            figures[0],
            f"pvanalytics and pvlib with {label}: {figures[1]}",
            f"{faster:.1f} × the speed, {share:.2f} × the memory",
            *(("5 × in a third", faster >= 5 and share <= 1 / 3) if default else ()),
        )
