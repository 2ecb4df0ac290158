"""Running every policy on every scenario."""

import hashlib
import io
import logging
import pickle
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import cloudpickle

import forehail
from forehail.policies import registry
from forehail.study.bound.bound import bound
from forehail.study.compare.comparison import Comparison, check_comparison_folder
from forehail.study.compare.journal import Journal
from forehail.study.compare.statistics import Row
from forehail.study.compare.workers import cluster_workers, local_workers
from forehail.study.run import run
from forehail.study.scenario import Scenario
from forehail.study.simulator import Progress
from forehail.support.errors import InputError, unknown
from forehail.support.files import PathLike

log = logging.getLogger(__name__)

MOST_RUNS = 100_000
USUAL_POLICIES = ("foresight", "fluid-lp", "forecast-rebalance", "nearest")

_YARDSTICKS = ("first", "strongest")
_SETTINGS = ("format", "policy", "booking_policy", "seed", "notes")


@dataclass(frozen=True)
class _Packed:
    """Something pickled for a worker. Its `digest` changes whenever its results could."""

    content: bytes | Path
    digest: str

    def read(self) -> bytes:
        return self.content if isinstance(self.content, bytes) else self.content.read_bytes()


_THE_BOUND = _Packed(b"", "bound")


def compare(
    scenarios: Iterable[Scenario],
    policies: Sequence[str] | None = None,
    *,
    against: str | None = None,
    bounds: bool = True,
    out: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Run each policy on each scenario, and pair their results.

    Args:
        scenarios: Days that differ in fleet size, booked share, date or seed.
        policies: Each a name, or `name+bookings` with its booking policy. By default, foresight
            and its strongest rivals.
        against: What gains are measured from: the "first" policy, or the "strongest" of the
            others. By default the first of those that you name, and else the strongest.
        bounds: Whether to find each day's hindsight bound.
        out: A folder that results are saved in as they come. The same call resumes from it.
        workers: How many processes to use. By default, one for each core.
        scheduler: The address of a Dask scheduler, to use its workers instead.
        progress: Called with the number of jobs done and the number in all.

    Returns:
        Every run's figures and their means. A run that fails is listed, and stops no other.

    Raises:
        InputError: If a policy, a scenario or the folder cannot be used. No work has started.

    Example:
        >>> days = [forehail.simulated_day(city, fleet=30, seed=seed) for seed in range(5)]
        >>> comparison = forehail.compare(days, ["nearest", "foresight"], out="comparison")
    """
    against = against or ("strongest" if policies is None else "first")
    if against not in _YARDSTICKS:
        raise InputError("--against: " + unknown("choice", against, _YARDSTICKS))
    if workers is not None and workers < 1:
        raise InputError(f"--workers must be 1 or more, not {workers}.")
    entrants = _pack_policies(USUAL_POLICIES if policies is None else policies)
    folder = None if out is None else Path(out)
    if folder:
        check_comparison_folder(folder)
    with tempfile.TemporaryDirectory(prefix="forehail-") as spool:
        days, title, notes = _pack_scenarios(scenarios, Path(spool), MOST_RUNS // len(entrants))
        tasks = [*([_THE_BOUND] if bounds else []), *entrants.values()]
        jobs = {_key(day, task): (day, task) for _, day in days for task in tasks}
        with cluster_workers(scheduler) if scheduler else local_workers(workers) as pool:
            journal, errors = Journal(folder), {}
            left = [key for key in jobs if key not in journal.results]
            if len(left) < len(jobs):
                log.info("Going on: %d of %d jobs are done.", len(jobs) - len(left), len(jobs))
            arguments = (
                (key, (forehail.__version__, *(part.read() for part in jobs[key]))) for key in left
            )
            for done, (key, result) in enumerate(pool.run(_work, arguments), start=1):
                if isinstance(result, BaseException):
                    errors[key] = f"{type(result).__name__}: {result}"
                else:
                    journal.add(key, result)
                if progress:
                    progress(done, len(left))

    runs = list(_rows(days, entrants, journal.results, errors))
    comparison = Comparison(runs, title, notes, against)
    if folder:
        comparison.save(folder)
    return comparison


def _work(version: str, packed_scenario: bytes, packed_policies: bytes) -> Row:
    """One job, on a worker. With no policies it is the bound."""
    if version != forehail.__version__:
        raise RuntimeError(f"the worker has Forehail {forehail.__version__}, not {version}")
    scenario = pickle.loads(packed_scenario)
    if not packed_policies:
        return asdict(bound(scenario))
    policy, bookings = pickle.loads(packed_policies)
    result = run(scenario, policy=policy, bookings=bookings)
    found = {name: figure for name, figure in result.summary.items() if name not in _SETTINGS}
    return found | {"decision_ms": round(result.decision_seconds * 1000, 3)}


def _pack_policies(policies: Sequence[str]) -> dict[str, _Packed]:
    """Users' classes travel whole, since a worker may not be able to import them."""
    if not policies or isinstance(policies, str):
        raise InputError("there is nothing to compare. Give a list of policies, with --policy.")
    packed = {}
    for name in policies:
        if name in packed:
            raise InputError(f"--policy {name} is given twice. Remove one.")
        policy, _, bookings = name.partition("+")
        bookings = bookings or registry.usual_bookings(policy)
        pair = (registry.dispatch_policy(policy), registry.booking_policy(bookings))
        modules = registry.own_modules() if ":" in name else []
        try:
            for module in modules:
                cloudpickle.register_pickle_by_value(module)
            content = cloudpickle.dumps(pair)
        except (pickle.PicklingError, TypeError) as error:
            raise InputError(f"--policy {name} cannot be sent to a worker: {error}.") from error
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)
        sources = [Path(module.__file__).read_bytes() for module in modules if module.__file__]
        packed[name] = _Packed(content, _digest(policy.encode(), bookings.encode(), *sources))
    return packed


def _pack_scenarios(
    scenarios: Iterable[Scenario], spool: Path, most: int
) -> tuple[list[tuple[Row, _Packed]], str, tuple[str, ...]]:
    """Make every scenario before any work starts, and keep them on disk until they are needed."""
    days: dict[tuple[Any, ...], tuple[Row, _Packed]] = {}
    title, units = "", ""
    for scenario in scenarios:
        labels = {
            "fleet": len(scenario.vehicles),
            "booked": round(scenario.booked_share, 6),
            "day": scenario.day,
            "seed": scenario.seed,
        }
        if tuple(labels.values()) in days:
            raise InputError(f"two scenarios have the same {labels}. Give each value only once.")
        if len(days) == most:
            raise InputError(f"a comparison has at most {MOST_RUNS:,} runs. Ask for fewer.")
        content = io.BytesIO()
        pickler = pickle.Pickler(content, protocol=5)
        # Without its memo, equal scenarios give equal bytes.
        pickler.fast = True
        pickler.dump(replace(scenario, streets=None))  # Workers draw no map.
        (spool / str(len(days))).write_bytes(content.getvalue())
        packed = _Packed(spool / str(len(days)), _digest(content.getvalue()))
        days[tuple(labels.values())] = (labels, packed)
        title, units = title or scenario.title, scenario.value_unit
    if not days:
        raise InputError("there is no scenario to compare on. Give at least one.")
    others = len({labels["day"] for labels, _ in days.values()}) - 1
    title += f" and {others} more day{'s' * (others > 1)}" if others else ""
    return list(days.values()), title, () if units == "value" else (f"Values are in {units}.",)


def _rows(
    days: list[tuple[Row, _Packed]],
    entrants: dict[str, _Packed],
    results: dict[str, Row],
    errors: dict[str, str],
) -> Iterator[Row]:
    for labels, day in days:
        if error := errors.get(_key(day, _THE_BOUND)):
            log.warning("The bound failed for %s: %s", labels, error)
        ceiling = results.get(_key(day, _THE_BOUND), {})
        for name, entrant in entrants.items():
            row = {"policy": name, **labels, **results.get(_key(day, entrant), {})}
            if ceiling and "net_value" in row:
                share = row["net_value"] / ceiling["upper"] if ceiling["upper"] > 0 else None
                row |= {
                    "bound": ceiling["upper"],
                    "bound_exact": ceiling["exact"],
                    "bound_share": share,
                }
            yield row | {"error": errors.get(_key(day, entrant))}


def _key(day: _Packed, task: _Packed) -> str:
    return _digest(forehail.__version__.encode(), day.digest.encode(), task.digest.encode())


def _digest(*parts: bytes) -> str:
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:32]
