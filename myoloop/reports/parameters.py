"""A figure of the fitted muscle parameters, with their intervals and verdicts."""

import numpy as np
from matplotlib.lines import Line2D

from myoloop.models.record import CalibrationRecord
from myoloop.reports.page import COLOURS, Picture, figure, picture

_STYLES = {
    "determined": COLOURS[0],
    "left to its prior": "#8a939b",
    "at a bound": COLOURS[1],
    None: COLOURS[2],
}
#: These differ too much between muscles to share an axis in their own unit.
_AS_FACTOR = ("optimal_length_m", "slack_length_m")


def parameters_picture(record: CalibrationRecord, muscles: tuple[str, ...]) -> Picture | None:
    own = [estimate for estimate in record.estimates if estimate.owners[0] in muscles]
    kinds = list(dict.fromkeys(estimate.parameter for estimate in own))
    if not kinds:
        return None
    columns = min(len(kinds), 6)
    lines = -(-len(kinds) // columns)
    with figure(10.5, 0.5 + lines * (0.7 + 0.17 * len(muscles))) as drawn:
        grid = drawn.subplots(lines, columns, squeeze=False, sharey=True).ravel()
        for axes, kind in zip(grid, kinds, strict=False):
            marks = [(muscles.index(owner), e) for e in own if e.parameter == kind for owner in e.owners]
            places, colours = [place for place, _ in marks], [_STYLES[e.verdict] for _, e in marks]
            numbers = np.array([(e.prior, e.value, *(e.interval or (e.value, e.value))) for _, e in marks])
            prior, value, low, high = numbers.T / (numbers[:, 0] if kind in _AS_FACTOR else 1.0)
            axes.hlines(places, low, high, colors=colours, lw=1.4)
            axes.scatter(value, places, c=colours, s=14, zorder=3)
            axes.scatter(prior, places, marker="|", c="black", s=30, lw=0.8)
            axes.set_title(f"{kind.removesuffix('_m')} / prior" if kind in _AS_FACTOR else kind, fontsize=9)
            axes.locator_params(axis="x", nbins=3)
        for axes in grid[len(kinds) :]:
            axes.set_visible(False)
        grid[0].set_yticks(range(len(muscles)), muscles)
        grid[0].invert_yaxis()
        verdicts = [verdict for verdict in _STYLES if any(estimate.verdict == verdict for estimate in own)]
        keys = [
            Line2D([], [], color=_STYLES[verdict], marker="o", ms=4, label=verdict or "fitted")
            for verdict in verdicts
        ]
        keys.append(Line2D([], [], color="black", marker="|", ls="", label="prior"))
        drawn.legend(handles=keys, loc="outside upper center", ncols=len(keys))
        return picture(drawn, "Fitted muscle parameters, with 90% intervals where they were computed.")
