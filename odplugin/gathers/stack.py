"""``azifrac stack``: conditions the gathers and stacks them where they lie."""

import math
from dataclasses import dataclass

import numpy as np

from azifrac import InputError
from azifrac.arrays import Floats, Integers
from azifrac.gathers.binning import area_weights
from azifrac.gathers.conditioning import band_pass, correct_moveout, trim_statics
from azifrac.gathers.stacking import Stacker, incidence_sin2
from azifrac.velocity import VelocityField
from odplugin.gathers.index import Gathers
from odplugin.gathers.making import Order, make_stacks
from odplugin.reporting import Reporter
from odplugin.volumes.bins import Tile

_BLOCK_VALUES = 8_000_000
_TILES_ALONG_OFFSET = 12


@dataclass(frozen=True)
class Conditioning:
    nmo_applied: bool = False
    stretch_mute: float = 50.0  # per cent
    band: tuple[float, float, float, float] | None = None
    supergather: int = 0
    trim: float = 0.0


def stack_gathers(order: Order, conditioning: Conditioning, reporter: Reporter) -> int:
    if order.velocity is None and order.acquisition.angle is None:
        raise InputError("Give --velocity, which turns offsets into angles, or --angle-header for angle gathers.")
    if conditioning.trim:
        reporter.note("Trim statics take out the azimuthal moveout, so do not run delta on these stacks.")
    return make_stacks(order, conditioning, lambda *known: _Stacking(order, conditioning, *known), reporter)


class _Stacking:
    label = "Stacking"

    def __init__(
        self, order: Order, conditioning: Conditioning, gathers: Gathers, velocity: VelocityField | None, samples: range
    ) -> None:
        self.order, self.conditioning, self.gathers, self.velocity = order, conditioning, gathers, velocity
        self.stacker, self.samples = Stacker(order.binning), slice(samples.start, samples.stop)
        if conditioning.band and conditioning.band[1] >= 500 / gathers.sampling.step:
            raise InputError(f"--band starts past the data's highest frequency, {500 / gathers.sampling.step:g} Hz.")
        per_bin = max(int(np.quantile(gathers.fold, 0.98)), len(self.stacker.nominal)) * gathers.sampling.count
        bins, rim = max(_BLOCK_VALUES // per_bin, 1), conditioning.supergather
        side = min(max(math.isqrt(bins) - 2 * rim, 1), 16)
        self.tile_shape = (side, side) if rim else (1, min(bins, 64))

    def __call__(self, numbers: Integers, tile: Tile) -> tuple[Floats, Floats]:
        gathers, wanted, rim = self.gathers, self.conditioning, self.conditioning.supergather
        around = gathers.bins.find(tile.keys(rim))
        members = around[around >= 0]
        records, edges = gathers.in_bins(members)
        data, times = gathers.read(records["trace"]), gathers.sampling.times()
        east, north = records["vector"].T.astype(float)
        offset, by_angle = np.hypot(east, north), self.order.acquisition.angle is not None
        if wanted.band:
            data = band_pass(data, gathers.sampling.step, wanted.band)
        if self.velocity and not by_angle:
            functions = self.velocity.at(*gathers.lines(members))
            rms = np.broadcast_to(functions.rms(times[None]), (members.size, times.size))
            interval = np.broadcast_to(functions.above(times[None]), rms.shape) if self.order.ray == "curved" else rms
            if not wanted.nmo_applied:
                owner = np.repeat(np.arange(members.size), np.diff(edges))
                data = correct_moveout(data, offset, rms, owner, times, wanted.stretch_mute / 100)

        out = np.empty((len(self.stacker.nominal), numbers.size, len(times[self.samples])), np.float32)
        fold = np.zeros(len(out))
        for at, number in enumerate(numbers):
            (i,), (x,) = np.nonzero(around == number)
            near = around[i - rim : i + rim + 1, x - rim : x + rim + 1]
            rows = np.concatenate([np.arange(*edges[m : m + 2]) for m in np.searchsorted(members, near[near >= 0])])
            gather, own = data[rows], np.searchsorted(members, number)
            if by_angle:
                angle = records["angle"][rows].astype(float)
                sin2 = np.repeat(np.sin(np.radians(angle))[:, None] ** 2, out.shape[2], axis=1)
                reach, tile_size = angle / np.maximum(offset[rows], 1e-9), self.order.binning.width / 3
            else:
                sin2 = incidence_sin2(offset[rows], *(row[self.samples] for row in (times, rms[own], interval[own])))
                reach, tile_size = np.ones(rows.size), gathers.longest / _TILES_ALONG_OFFSET
            if wanted.trim:
                gather = trim_statics(gather, offset[rows] * reach, gathers.sampling.step, wanted.trim)
            weight = area_weights(east[rows] * reach, north[rows] * reach, tile_size)
            gather = np.ascontiguousarray(gather[:, self.samples])
            out[:, at], counts = self.stacker(gather, sin2, east[rows], north[rows], weight)
            fold += counts.sum(axis=1)
        return out, fold
