"""The opening of the report: the answer, how far to trust it, and its map."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from odplugin.analysis.checks import CAUTION, Check
from odplugin.formats.wells import WellPath
from odplugin.maps.canvas import as_png
from odplugin.maps.extract import CONFIDENT, SIGNIFICANT, Sheet
from odplugin.maps.fracture_map import dominant_strike, fracture_map
from odplugin.maps.page import Page
from odplugin.maps.viewer import viewer_scripts

NO_MAP = "There is no map to trust"

_POINTS = ("N", "NNE", "NE", "ENE", "E", "ESE", "SE", "SSE", "S", "SSW", "SW", "WSW", "W", "WNW", "NW", "NNW")
#: Where the survey as a whole shows no imprint, a map stands only if this many bins, and share, are all but certain.
_CERTAIN, _FEWEST, _SHARE = 0.9999, 12, 0.002


@dataclass(frozen=True)
class Answer:
    """``sheet`` is None if there is no map to trust."""

    headline: str
    text: str
    checks: Sequence[Check]
    sheet: Sheet | None = None

    @classmethod
    def none(cls, why: str, mend: str, checks: Sequence[Check]) -> "Answer":
        return cls(f"{NO_MAP}: {why}", mend, checks)

    @classmethod
    def of(cls, sheet: Sheet, checks: Sequence[Check]) -> "Answer":
        """For a sheet that :func:`shows_fractures`."""
        found, defined = dominant_strike(sheet), sheet.defined.sum()
        assert found is not None
        strike, trusted = round(found.strike) % 180, np.sum(sheet.significant & (sheet.maps["confidence"] >= CONFIDENT))
        point = round(strike / 22.5) % 8
        headline = (
            f"Fractures strike {strike}° ({_POINTS[point]}–{_POINTS[point + 8]}), give or take {found.spread:.0f}°"
        )
        if found.spread > 35 or not found.aligned:
            headline = "There are fractures, and their strike turns across the survey"
        elif found.confidence < CONFIDENT:
            headline = f"Fractures strike either {strike}° or {(strike + 90) % 180}°: the data cannot tell which"
        text = (
            f"They stand out from the noise in {found.share:.0%} of the mapped area, and their strike can be trusted "
            f"in {trusted / defined:.0%}: there the map has plain bars. A cross may be 90° off. Where there is no bar, "
            "fractures are too weak to measure, or absent."
        )
        if found.confidence < CONFIDENT:
            text += " An image log's strike, as --set prior_strike, would settle the 90° question."
        if doubts := [check.name.lower() for check in checks if check.state == CAUTION]:
            text += f" Use it with care, and read the checks on: {'; '.join(doubts)}."
        return cls(headline, text, checks, sheet)

    def open(self, page: Page, wells: Sequence[WellPath]) -> None:
        page.paragraph(self.text, "answer")
        if sheet := self.sheet:
            picture = fracture_map(sheet, "answer", wells)
            scripts = viewer_scripts(sheet, wells, "map") if sheet.bins.grid else []
            page.viewer("map", scripts, as_png(picture), "The map")
            page.paragraph(
                "Drag to zoom, and click twice to see it all. Strikes are degrees clockwise from grid north. Trusted "
                f"means a significance of {SIGNIFICANT} and a confidence of {CONFIDENT} or more. "
                "The map is waveform's.",
                "small",
            )
        page.heading("Checks")
        page.checks(self.checks)


def shows_fractures(sheet: Sheet, has_imprint: bool) -> bool:
    """``has_imprint`` says whether the first pass found one in its sample, which a narrow corridor can escape."""
    certain = np.sum(sheet.maps["significance"] >= _CERTAIN)
    return dominant_strike(sheet) is not None and (
        has_imprint or bool(certain >= _FEWEST + _SHARE * sheet.defined.sum())
    )
