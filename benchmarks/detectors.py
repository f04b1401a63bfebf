"""False alarms and power of the detectors, on 50 years of a random walk with and without noise."""

import numpy as np

from sklmort.switching import JanicLedwina, ShiryaevRoberts, TrendBreaks

N_SERIES, CHANGE_AT = 1000, 30
DETECTORS = {
    "`TrendBreaks()`": TrendBreaks(),
    "`JanicLedwina()`": JanicLedwina(),
    "`JanicLedwina(significance=None)`": JanicLedwina(significance=None),
    "`ShiryaevRoberts()`": ShiryaevRoberts(),
    "the paper's settings": ShiryaevRoberts(
        calibration_years=12, direction="up", intensity=0.25, delay_cost=0.5, prior=0.1
    ),
}

rng = np.random.default_rng(0)
walks = rng.normal(-1, 1, (N_SERIES, 50)).cumsum(axis=1)
noise = rng.normal(size=walks.shape)
bend = np.maximum(np.arange(50) - CHANGE_AT, 0)
for name, detector in DETECTORS.items():
    cells = []
    for change in (0, 1, 2):
        found = [
            [detector.fit(one + change * bend).switch_points_ for one in series]
            for series in (walks, walks + noise)
        ]
        cells.append([np.mean([bool(years) for years in kind]) for kind in found])
    cells.append(
        [np.mean([any(abs(y - CHANGE_AT) <= 3 for y in years) for years in kind]) for kind in found]
    )
    print(f"| {name} | {' | '.join(f'{pure:.0%} / {noisy:.0%}' for pure, noisy in cells)} |")
