"""How well ``ellipse`` and ``layer_inversion`` recover cracks from synthetic exact reflectivity."""

import os
import subprocess
import sys
import tempfile
import time
from itertools import pairwise
from pathlib import Path

import numpy as np

from accuracy import FLUIDS, print_table
from azifrac import exact_reflectivity, fractured_stiffness, hudson_weaknesses
from azifrac.rocks.mixture import FLUIDS as PORE_FLUIDS
from azifrac.rocks.mixture import MINERALS, mixed_rock, porosity_from_density
from azifrac.synthetic.traces import render_events
from scenarios import ROCKS, WIDE, azimuthal_rms, compute, noise, reflectivity, rock_file, strike_miss

STEP = 2.0
TIMES = STEP * np.arange(200)
WOODFORD = {"calcite": 0.018, "clay": 0.338, "quartz": 0.532, "pyrite": 0.053, "kerogen": 0.059}


def layered(rocks, fluid, layers, level=0.5, band_limited=False, seed=0, crack_density=0.08, frequency=30):
    """Noisy stacks of 3 × 3 bins for reservoirs ``(top, base, strike)``, and the true δN, δT and strike by sample."""
    weaknesses = hudson_weaknesses(rocks.reservoir, crack_density, fluid)
    truth, media = np.full((3, TIMES.size), [[0.0], [0.0], [np.nan]]), {0.0: (rocks.cap.stiffness(), rocks.cap.density)}
    for top, base, strike in layers:
        media |= {
            top: (fractured_stiffness(rocks.reservoir, *weaknesses, strike), rocks.reservoir.density),
            base: media[0.0],
        }
        truth[:, (top <= TIMES) & (base > TIMES)] = [[weaknesses[0]], [weaknesses[1]], [strike]]
    times = sorted(media)
    events = [
        (exact_reflectivity(*media[above], *media[at], WIDE.angle, WIDE.azimuth).real, np.array(at))
        for above, at in pairwise(times)
    ]
    scale = level * azimuthal_rms(events[0][0][:, None])[0]
    random = np.random.default_rng(seed)
    extra = scale * noise(random, (len(WIDE), 3, 3, TIMES.size), STEP if band_limited else None)
    return render_events(events, TIMES, frequency)[:, None, None] + extra, truth


def score(data, truth, **settings):
    """In the middle bin: correlation with δT, its level over the truth, and the share of strikes within 5°."""
    found = compute("layer_inversion", data, stepout=1, **({"wavelet": "ricker:30"} | settings))
    weakness, inside = np.nan_to_num(found["weakness_tangential"][1, 1]), truth[1] > 0
    correlation = np.corrcoef(weakness, truth[1])[0, 1] if np.ptp(weakness) else 0.0
    within = np.mean(strike_miss(found["strike"][1, 1], truth[2])[inside] <= 5)
    return correlation, weakness[inside].mean() / truth[1][inside].mean(), within


def woodford():
    minerals, fractions = [MINERALS[name] for name in WOODFORD], np.array(list(WOODFORD.values()))
    porosity = porosity_from_density(2450, minerals, fractions, PORE_FLUIDS["gas"])
    return mixed_rock(minerals, fractions, porosity, PORE_FLUIDS["gas"])


def seconds_to_invert(samples, side=24):
    """Seconds that ``azifrac run`` takes for one trace, and then for the rest, with a layer every 200 ms."""
    end = STEP * (samples - 1)
    lines = [
        f"survey = {{inlines = [1, {side}], crosslines = [1, {side}], time = [0, {end}], sample_step = {STEP}}}",
        f"stacks = {{sectors = 12, angles = {np.unique(WIDE.angle).tolist()}}}",
        'seismic = {wavelet = "ricker:30", noise = 0.002, seed = 1}',
        "[[layer]]\nvp = 3800\nvs = 1900\ndensity = 2450",
    ]
    for top in range(80, int(end) - 80, 200):
        lines += [
            f"[[layer]]\ntop = {top}\nvp = 4500\nvs = 2400\ndensity = 2600",
            'fluid = "wet"\ncrack_density = 0.08\nstrike = 35',
            f"[[layer]]\ntop = {top + 40}\nvp = 3800\nvs = 1900\ndensity = 2450",
        ]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.toml").write_text("\n".join(lines), encoding="utf-8")
        run = "run layer_inversion stacks --out out --set wavelet=ricker:30 --set stepout=1"
        seconds = []
        for command in ("model model.toml --out stacks", f"{run} --inlines 1:1 --crosslines 1:1", f"{run} --overwrite"):
            start = time.perf_counter()
            subprocess.run(
                [sys.executable, "-m", "odplugin", *command.split()], cwd=folder, check=True, capture_output=True
            )
            seconds.append(time.perf_counter() - start)
    return seconds[1], seconds[2] - seconds[1]


def print_speed(side=24):
    seconds = {samples: seconds_to_invert(samples, side) for samples in (500, 2000)}
    rows = [
        [str(samples), f"{start:.1f}", f"{side**2 / rest:.0f}", f"{rest / seconds[500][1]:.1f}"]
        for samples, (start, rest) in seconds.items()
    ]
    title = f"layer_inversion through azifrac run: {side**2} traces of 84 stacks, stepout=1, {os.cpu_count()} cores"
    print_table(title, ["Samples", "Start-up, s", "Traces a second after it", "Time over that for 500"], rows)


def main():
    shapes = {
        "40 ms": [(180, 220, 35)],
        "Two, apart": [(100, 140, 35), (240, 280, 110)],
        "Two, touching": [(160, 200, 35), (200, 240, 80)],
    }
    with tempfile.TemporaryDirectory() as folder:
        rows = []
        for name, fluid in [(name, fluid) for name in shapes for fluid in FLUIDS[::-1]]:
            cells = []
            for known in (False, True):
                scores = []
                for rocks in ROCKS.values():
                    given = (
                        {"rock": rock_file(rocks, folder), "fluid": fluid}
                        if known
                        else {"vp_vs": rocks.reservoir.vp / rocks.reservoir.vs}
                    )
                    scores.append(score(*layered(rocks, fluid, shapes[name]), **given))
                correlation, level, within = np.array(scores).T
                cells += [
                    f"{np.median(correlation):.2f} ({correlation.min():.2f})",
                    f"{level.min():.2f} to {level.max():.2f}",
                    f"{np.median(within):.0%} ({within.min():.0%})",
                ]
            rows.append([name, fluid, *cells])
        header = ["Layers", "Cracks"] + [
            f"{known}: {what}" for known in ("vp_vs", "rock") for what in ("correlation", "level", "strike within 5°")
        ]
        print_table("layer_inversion with noise at half the azimuthal signal: typical rock (worst rock)", header, rows)

        rows, densities = [], np.array([0.02, 0.04, 0.06, 0.08, 0.1])
        for name, rocks in ROCKS.items():
            data = reflectivity(rocks, densities, "wet", 35.0)[..., None] * np.ones(3)
            found = compute("ellipse", data, rock=rock_file(rocks, folder), fluid="wet")
            error = np.abs(found["crack_density"][:, 1] / densities - 1)
            rows.append([name, f"{found['axis_ratio'][-1, 1]:.2f}", f"{error.max():.1%}"])
        print_table(
            "ellipse on wet cracks from 0.02 to 0.1",
            ["Rocks", "Axis ratio at 0.1", "Worst error of crack density"],
            rows,
        )
    rock = woodford()
    rows = [
        ["Model", f"{rock.vp:.0f}", f"{rock.vs:.0f}", f"{rock.porosity:.3f}"],
        ["Logged, Lamb (2012)", "about 3300", "about 2000", ""],
    ]
    print_table(
        "The Woodford shale from its minerals, gas and a density of 2450 kg/m3", ["", "Vp", "Vs", "Porosity"], rows
    )
    print_speed()


if __name__ == "__main__":
    main()
