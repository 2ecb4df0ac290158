"""The experiments, in the paper's order. Each prints its table and draws its picture."""

from dataclasses import dataclass, replace
from pathlib import Path
from statistics import fmean

import numpy as np
from joblib import Parallel, delayed
from matplotlib.figure import Figure

import forehail
from benchmarks import scale
from benchmarks.measure import print_table
from benchmarks.paper.setting import BOOKINGS, FLEET, HAILS, Setting
from forehail.planning.cst import Turns, sequential_update
from forehail.policies.planning_model import PlanningModel
from forehail.record.report.page import PALETTE
from forehail.study.compare.findings import p_value
from forehail.study.compare.statistics import Row, estimate, mean_of, paired

SCORES = [f"{r}best-score{end}" for r in ("", "random-") for end in ("", "-a", "-r")]
STAGE_1 = ["first-fit", "best-score", "random-best-score"]
STAGE_2 = ["greedy-km", "enhanced-km", "s-milp", "dpda-su"]
OURS = ["dpda-su+best-score", "dpda-su+random-best-score"]
BASELINES = ["greedy-km+first-fit", "lpa+lpa", "s-milp+first-fit"]


@dataclass(frozen=True)
class Experiments:
    """All sweeps share one journal in `out`, so no run is done twice, even after a stop."""

    setting: Setting
    out: Path
    seeds: int

    def stage_1_variants(self) -> None:
        names = [f"dpda-su+{score}" for score in SCORES]
        picture, panels = _picture(2)
        for panel, (fleet, seeds) in zip(
            panels, ((FLEET, self.seeds), (1, 5 * self.seeds)), strict=True
        ):
            runs = self._sweep(names, seeds, fleet=fleet)
            print(f"With {fleet} vehicle(s), {seeds} days:\n")
            print_table(
                ("bookings", "value", "over best-score", "p", "bookings refused"),
                (
                    (
                        score,
                        _mean(runs[name]),
                        *_gain(runs[name], runs[names[0]]),
                        _refused(runs[name])[0],
                    )
                    for score, name in zip(SCORES, names, strict=True)
                ),
            )
            _bars(panel, SCORES[1:], {"": [paired(runs[n], runs[names[0]]) for n in names[1:]]})
            panel.set(title=f"{fleet} vehicle{'s' * (fleet > 1)}", xlabel="value over best-score")
        picture.savefig(self.out / "stage-1.png")

    def pairs_of_stages(self) -> None:
        names = [f"{second}+{first}" for first in STAGE_1 for second in STAGE_2]
        runs = self._sweep([*names, "lpa+lpa"], self.seeds)
        print_table(
            ("policies", "value", "over greedy-km+first-fit", "p"),
            ((name, _mean(own), *_gain(own, runs[names[0]])) for name, own in runs.items()),
        )
        picture, [panel] = _picture(1, height=4.2)
        _bars(
            panel, list(runs)[1:], {"": [paired(own, runs[names[0]]) for own in runs.values()][1:]}
        )
        panel.set(xlabel="value over greedy-km+first-fit")
        picture.savefig(self.out / "pairs.png")

    def markets(self) -> None:
        seeds, ratios, rows = max(2, round(0.6 * self.seeds)), (0.05, 0.25, 1), []
        picture, panels = _picture(3)
        for panel, requests in zip(panels, (100, 1_000, 10_000), strict=True):
            gains = {name: [] for name in BASELINES}
            for ratio in ratios:
                bookings = round(requests * ratio / (1 + ratio))
                runs = self._sweep(
                    OURS + BASELINES, seeds, hails=requests - bookings, bookings=bookings
                )
                for ours in OURS:
                    cells = (" p ".join(_gain(runs[ours], runs[name])) for name in BASELINES)
                    rows.append((f"{requests:,}", ratio, ours.partition("+")[2], *cells))
                for name in BASELINES:
                    base = mean_of(runs[name], "value").mean / 100
                    gain = paired(runs[OURS[0]], runs[name])
                    gains[name].append(
                        gain._replace(mean=gain.mean / base, margin=(gain.margin or 0) / base)
                    )
            _bars(panel, [f"κ = {ratio}" for ratio in ratios], gains)
            panel.set(title=f"{requests:,} requests", xlabel="% gain of dpda-su+best-score")
        picture.legend(
            *panel.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False
        )
        picture.savefig(self.out / "markets.png")
        print(f"{seeds} days each.\n")
        print_table(
            ("requests", "κ", "dpda-su with", *(f"over {name}" for name in BASELINES)), rows
        )

    def competitive_ratios(self) -> None:
        def row(fleet: int) -> list[object]:
            jobs = (delayed(_ratios)(self.setting, seed, fleet) for seed in range(5 * self.seeds))
            *ratios, exact = np.array(Parallel(n_jobs=-1)(jobs)).T
            cells = (f"{worst.max():.3f} ({worst.mean():.3f})" for worst in ratios)
            return [fleet, *cells, f"{exact.sum():.0f} of {len(exact)}"]

        print("Worst (and mean) ratio of the offline optimum to the value earned.\n")
        print_table(("vehicles", *STAGE_1, "optimum exact in"), map(row, (5, 10, 20, FLEET)))

    def vehicle_orders(self) -> None:
        orders = ["dpda-su", "dpda-su,order=reverse", "dpda-su,order=random"]
        names = [f"{order}+random-best-score" for order in orders] + BASELINES[:1]
        runs = self._sweep(names, self.seeds)
        variances = [
            estimate([("", run["earnings_spread"] ** 2) for run in runs[name]]) for name in names
        ]
        print_table(
            ("policies", "value", "over the initial order", "p", "variance of earnings"),
            (
                (
                    name,
                    _mean(runs[name]),
                    *_gain(runs[name], runs[names[0]]),
                    f"{variance.mean:,.0f} ± {variance.margin:,.0f}",
                )
                for name, variance in zip(names, variances, strict=True)
            ),
        )
        picture, [panel] = _picture(1, height=2.2)
        _bars(panel, names, {"": variances})
        panel.set(xlabel="variance of the value that each vehicle earns")
        picture.savefig(self.out / "orders.png")

    def reject_rates(self) -> None:
        runs = self._sweep([OURS[0], "lpa+lpa"], self.seeds)
        header = ("policies", "stage 1", "stage 2", "overall")
        print_table(header, ((name, *_refused(own)) for name, own in runs.items()))

    def cst_as_vehicles_are_added(self) -> None:
        """All start at 08:00 in the busiest region, and must be back there by 12:00."""
        world = self.setting.world(HAILS)
        model, busiest = (
            PlanningModel.of(world),
            int(world.forecast.pickups().sum(axis=0).argmax()),
        )
        each, none = np.ones(FLEET, np.int64), np.zeros(0, np.int64)
        no_offers = (np.zeros(FLEET + 1, np.int64), none, np.zeros(0), none, none)
        turns = Turns(each, busiest * each, 241 * each, busiest * each, *no_offers)
        worth = sequential_update(*model.exact, model.periods(479, 720), turns, 0).worth
        shown = (1, 2, 5, 10, 20, 30, FLEET)
        print_table(
            ("vehicle", *map(str, shown)), [("CST", *(f"{worth[n - 1]:.0f}" for n in shown))]
        )
        picture, [panel] = _picture(1, height=2.6)
        panel.plot(np.arange(FLEET) + 1, worth, marker=".", color=PALETTE[1])
        panel.set(xlabel="vehicle", ylabel="CST, 08:00 to 12:00", ylim=0)
        picture.savefig(self.out / "cst.png")

    def step_time_and_memory(self) -> None:
        city = self.out / "paper.city"
        forehail.save_city(self.setting.city, city)

        def cell(city: Path, policy: str, vehicles: int, hails: int) -> str:
            return "{:.3f} s, {:,.0f} MB".format(*scale.measure(city, policy, vehicles, hails, 2))

        fleets = (1000, 3000, 5000)
        print("Seconds for a step with 519 hails, and the peak memory of the process.\n")
        print_table(
            ("policy", *(f"{fleet:,} vehicles" for fleet in fleets)),
            (
                (name, *(cell(city, name, fleet, 519) for fleet in fleets))
                for name in [*STAGE_2, "lpa"]
            ),
        )
        large = cell(scale.large_city(self.out / "large.city"), "dpda-su", 5000, 1128)
        print(f"dpda-su with 200 regions, 1,128 hails a step and 5,000 vehicles: {large}\n")

    def rolling_horizon(self) -> None:
        """Not in the paper: what the default of 90 minutes gives up."""
        names = ["dpda-su,horizon=full+best-score", OURS[0]]
        runs = self._sweep(names, self.seeds)
        print_table(
            ("policies", "value", "over the full horizon", "p", "ms a step"),
            (
                (
                    name,
                    _mean(own),
                    *_gain(own, runs[names[0]]),
                    f"{mean_of(own, 'decision_ms').mean:.1f}",
                )
                for name, own in runs.items()
            ),
        )

    def _sweep(
        self,
        names: list[str],
        seeds: int,
        hails: int = HAILS,
        bookings: int = BOOKINGS,
        fleet: int = FLEET,
    ) -> dict[str, list[Row]]:
        days = (self.setting.day(seed, hails, bookings, fleet) for seed in range(seeds))
        comparison = forehail.compare(days, names, bounds=False, out=self.out / "sweeps")
        if comparison.failures:
            raise SystemExit(comparison.failures)
        return {name: [run for run in comparison.runs if run["policy"] == name] for name in names}


class _Bystander:
    def dispatch(self, view: forehail.View) -> list:
        return []


def _ratios(setting: Setting, seed: int, fleet: int) -> list[float]:
    """Each Stage 1 policy's ratio on one instance, and whether the optimum is exact."""
    day = setting.bookings_only(seed, fleet)
    optimum = forehail.bound(day)

    def value(bookings: str, draw: int) -> float:
        result = forehail.run(replace(day, seed=draw), policy=_Bystander(), bookings=bookings)
        return result.summary["value"]

    earned = [
        fmean(value(name, draw) for draw in range(10 if "random" in name else 1))
        for name in STAGE_1
    ]
    return [*(optimum.upper / mean for mean in earned), optimum.exact]


def _mean(runs: list[Row]) -> str:
    return f"{mean_of(runs, 'value').mean:,.0f}"


def _gain(runs: list[Row], others: list[Row]) -> tuple[str, str]:
    if runs is others:
        return "", ""
    gain, base = paired(runs, others), mean_of(others, "value").mean
    return f"{gain.mean / base:+.1%} ± {(gain.margin or 0) / base:.1%}", p_value(gain.p)


def _refused(runs: list[Row]) -> list[str]:
    total = {
        key: sum(run[key] for run in runs)
        for key in ("bookings", "hails", "bookings_rejected", "hails_rejected")
    }
    shares = [total[f"{stage}_rejected"] / total[stage] for stage in ("bookings", "hails")]
    overall = np.average(shares, weights=[total["bookings"], total["hails"]])
    return [f"{share:.1%}" for share in (*shares, overall)]


def _picture(panels: int, height: float = 3.0) -> tuple[Figure, list]:
    picture = Figure(figsize=(9, height), dpi=90, layout="constrained")
    axes = list(picture.subplots(1, panels, squeeze=False, sharey=True)[0])
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
    return picture, axes


def _bars(panel, labels: list[str], series: dict[str, list]) -> None:
    """Horizontal bars with 95% intervals, the first label on top."""
    height = 0.8 / len(series)
    for nth, (name, estimates) in enumerate(series.items()):
        places = -np.arange(len(labels)) + 0.4 - height * (nth + 0.5)
        means, margins = [e.mean for e in estimates], [e.margin or 0 for e in estimates]
        panel.barh(places, means, height, xerr=margins, label=name, color=PALETTE[nth + 1])
    panel.set_yticks(-np.arange(len(labels)), labels)
    panel.axvline(0, color="black", linewidth=0.8)
