import numpy as np
import pytest

from transforms.alerting.budget import Episodes

HOUR = 3_600_000


@pytest.mark.parametrize("per_day", [2, 10])
@pytest.mark.parametrize(
    "draw", [lambda r, n: r.exponential(1, n), lambda r, n: r.pareto(8, n) * 4]
)
def test_over_weeks_the_budget_is_kept_whatever_the_tail(per_day, draw):
    rng, episodes, fired = np.random.default_rng(0), Episodes(per_day, 0.3, None), []
    for _ in range(40 * 24):
        strengths = draw(rng, 30)
        fired.append((strengths >= episodes.threshold).sum())
        for strength in np.minimum(strengths, episodes.threshold + 1):
            episodes.add(strength)
        episodes.pass_time(HOUR)
        episodes = Episodes(per_day, 0.3, episodes.saved())
    assert sum(fired) / 40 == pytest.approx(per_day, rel=0.35)
