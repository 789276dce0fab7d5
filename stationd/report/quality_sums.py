"""What the quality sheet keeps of a period: a few figures a day, and grids over the sky."""

import numpy as np

from stationd.archive import Archive
from stationd.monitor.findings.days import Day, Slots, days, radiometers
from stationd.monitor.findings.symmetry import apparent_tilt
from stationd.periods import DAY, HOUR, MINUTE, local
from stationd.radiometry.arrays import ratio
from stationd.radiometry.clearsky import ineichen
from stationd.series import Array, Ints, Mask


class Sheet:
    """It has all samples that the operator has not excluded, flagged or not, as it is there to show faults."""

    def __init__(self, archive: Archive, start: int, end: int) -> None:
        self.station = station = archive.station
        self.dates = np.array([local(start, station.zone).date(), local(end - 1, station.zone).date()], "datetime64[D]")
        self.dates[1] += 1
        self.names: dict[str, str] = {
            quantity: name
            for quantity in ("dni", "dhi", "ghi")
            for name in sorted(radiometers(station), key=lambda name: name in station.primaries.values())
            if station.channels[name].quantity == quantity
        }
        self.cleanings = [
            local(one.start, station.zone).date() for one in archive.logbook(start, end) if one.kind == "cleaning"
        ]
        self.daily: dict[str, dict[np.datetime64, float]] = {
            key: {} for key in ("closure", "overcast", "clear", "tilt")
        }
        interval = max(map(station.interval, self.names.values()), default=0)
        self.cell = 2 if interval <= 5 * MINUTE else 3 if interval <= 15 * MINUTE else 6
        """Degrees of azimuth and of elevation. Slow samples would leave small cells empty."""
        grid = (90 // self.cell, 360 // self.cell)
        self.brightest = {quantity: np.full(grid, np.nan) for quantity in ("ghi", "dni")}
        """The highest share of a clear sky's irradiance that was seen with the sun in each cell."""
        self._residual, self._count = np.zeros((2, *grid))
        for day in days(archive, start, end, list(self.names.values())):
            self._add(day)

    @property
    def residual(self) -> Array:
        """The mean of global less diffuse and beam, in sunshine, by cell."""
        return ratio(self._residual, self._count)

    def _add(self, day: Day) -> None:
        names = {quantity: name for quantity, name in self.names.items() if len(day.samples[name])}
        for quantity in names.keys() & self.brightest:
            slots = day.slots(names[quantity], day.fine(names[quantity]))
            index = ratio(slots.mean, getattr(ineichen(slots.sun, self.station.site.altitude), quantity))
            seen = slots.above(2) & np.isfinite(index)
            np.fmax.at(self.brightest[quantity], self._cells(slots, seen), index[seen])
            if quantity == "ghi":
                self._note(
                    day, "clear", slots, index, slots.above(20) & (np.abs(np.gradient(index)) < 0.01) & (index > 0.7)
                )
        if "ghi" not in names:
            return
        if (tilt := apparent_tilt(day, names["ghi"])) is not None:
            self.daily["tilt"][self._date(day)] = tilt
        if "dhi" in names:
            ghi, dhi = (day.slots(names[one], day.common(names["ghi"], names["dhi"])) for one in ("ghi", "dhi"))
            self._note(
                day, "overcast", ghi, ratio(dhi.mean, ghi.mean), ghi.above(15) & (ghi.kt < 0.25) & (ghi.mean > 50)
            )
        if parts := day.components(names["ghi"]):
            ghi, dhi, dni = parts
            total = dhi.mean + dni.mean * ghi.sun.cos_zenith
            sunny = ghi.above(5) & (dni.mean > 400) & np.isfinite(total + ghi.mean)
            self._note(day, "closure", ghi, ratio(ghi.mean, total), sunny & ghi.above(20))
            np.add.at(self._residual, self._cells(ghi, sunny), (ghi.mean - total)[sunny])
            np.add.at(self._count, self._cells(ghi, sunny), 1)

    def _note(self, day: Day, key: str, slots: Slots, values: Array, chosen: Mask) -> None:
        if (chosen := chosen & np.isfinite(values)).sum() * slots.length >= HOUR:
            self.daily[key][self._date(day)] = float(np.median(values[chosen]))

    def _date(self, day: Day) -> np.datetime64:
        return np.datetime64(local(day.start + DAY // 2, self.station.zone).date())

    def _cells(self, slots: Slots, chosen: Mask) -> tuple[Ints, Ints]:
        elevation, azimuth = 90 - np.degrees(slots.sun.zenith[chosen]), np.degrees(slots.sun.azimuth[chosen])
        return np.minimum(elevation, 89).astype(np.int64) // self.cell, azimuth.astype(np.int64) % 360 // self.cell
