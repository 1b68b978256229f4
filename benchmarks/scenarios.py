"""Joint scenarios of 25 gauges: likeness to history, scores, samplers and scale.

python -m benchmarks.scenarios [likeness] [rolling] [samplers] [scale]
"""

import resource
import sys

import numpy as np

from benchmarks.common import SCENARIO_LIMIT, columns, fit, run_chosen, sent, timed, update
from caudal.forecasting import pipeline
from caudal.forecasting.base import Floats
from caudal.forecasting.scenarios.reduction import reduce
from caudal.forecasting.scenarios.validation import validate
from caudal.forecasting.schemas.requests import OutputOptions


def likeness() -> None:
    gauges = [sent(one) for one in columns("inflow_monthly.csv")]
    for method, horizon in (("auto", 60), ("par", 60), ("auto", 120), ("par", 120)):
        summary = validate(fit(gauges, method=method, horizon=horizon, backtest=None)[1].scenarios, 13)
        lag1 = np.mean(
            [abs(s.scenarios.lag1_correlation - s.history.lag1_correlation) for s in summary.series]
        )
        print(
            f"{method}, steps 13-{horizon}: correlations differ from history's by "
            f"{summary.cross_correlation[0].mean_absolute_difference:.3f} across sites, {lag1:.3f} at lag 1"
        )
        for name in ("mean", "sd", "dry_run_length"):
            ratios = [
                np.mean(np.divide(getattr(s.scenarios, name), getattr(s.history, name)))
                for s in summary.series
            ]
            print(
                f"  {name} over history's: median {np.median(ratios):.2f}, "
                f"from {min(ratios):.2f} to {max(ratios):.2f}"
            )


def energy_score(paths: Floats, actual: Floats) -> float:
    paths, actual = paths.reshape(len(paths), -1), actual.ravel()
    others = np.random.default_rng(0).permutation(paths)
    return np.linalg.norm(paths - actual, axis=1).mean() - np.linalg.norm(paths - others, axis=1).mean() / 2


def variogram_score(paths: Floats, actual: Floats) -> float:
    """Of order 0.5, between the sites at each step (Scheuerer and Hamill 2015)."""
    expected = (np.abs(paths[:, :, None] - paths[:, None]) ** 0.5).mean(axis=0)
    return np.sum((np.abs(actual[:, None] - actual) ** 0.5 - expected) ** 2)


def rolling() -> None:
    gauges, rng = columns("inflow_monthly.csv"), np.random.default_rng(0)
    fitted, _ = fit([sent(one.iloc[:-240]) for one in gauges], horizon=12, backtest=None)
    spread = np.array([one.iloc[:-240].std() for one in gauges])[:, None]
    scores = []
    for left in range(240, 11, -5):
        cube = update(
            fitted, [sent(one.iloc[-240:-left]) if left < 240 else None for one in gauges], horizon=12
        ).scenarios.cube
        actual = np.array([one.to_numpy()[-left:][:12] for one in gauges])
        both = cube, np.stack([rng.permutation(site) for site in cube.transpose(1, 0, 2)], axis=1)
        scores.append(
            [
                [rule(paths / spread, actual / spread) for paths in both]
                for rule in (energy_score, variogram_score)
            ]
        )
    means = np.mean(scores, axis=0)
    print(
        f"2000-2019, {len(scores)} origins, over the score of paths shuffled between sites: "
        f"energy {means[0, 0] / means[0, 1]:.4f}, "
        f"variogram {means[1, 0] / means[1, 1]:.4f}"
    )


def samplers() -> None:
    fitted, _ = fit([sent(one) for one in columns("inflow_monthly.csv")], horizon=12, backtest=None)

    def mean_total(sampler: str, count: int, seed: int) -> float:
        options = OutputOptions(horizon=12, scenarios={"count": count, "sampler": sampler}, seed=seed)
        return pipeline.assemble(fitted, options, SCENARIO_LIMIT).scenarios.cube.sum(dtype=float) / count

    truth = mean_total("sobol", 65_536, 1000)
    for sampler in ("monte_carlo", "hybrid", "sobol"):
        errors = [mean_total(sampler, 1024, seed) / truth - 1 for seed in range(30)]
        print(
            f"{sampler}: the mean total of 1,024 paths errs by "
            f"{np.sqrt(np.mean(np.square(errors))):.3%} over 30 seeds"
        )


def scale() -> None:
    """150 sites: each gauge six times, with noise of its own."""
    rng = np.random.default_rng(0)
    sites = [
        sent((one * rng.lognormal(0, 0.1, len(one))).rename(f"{one.name}_{copy}"))
        for one in columns("inflow_monthly.csv")
        for copy in range(6)
    ]
    seconds, (_, forecast) = timed(lambda: fit(sites, method="par", horizon=60, scenarios={"count": 2000}))
    reducing, reduced = timed(lambda: reduce(forecast.scenarios, 50))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    totals = [
        one.probabilities @ one.cube.sum(axis=(1, 2), dtype=float) for one in (forecast.scenarios, reduced)
    ]
    print(f"150 sites x 60 months x 2,000 paths with par: {seconds:.1f} s on one core, {peak:.0f} MB at most")
    print(f"  reducing to 50 takes {reducing:.1f} s and moves the mean by {totals[1] / totals[0] - 1:+.2%}")


if __name__ == "__main__":
    run_chosen([scale, likeness, rolling, samplers])
