"""A cancelled ride is no demand, and a request that found no driver is nothing but demand."""

import pytest

import forehail
from forehail.trips.statuses import outcome_of
from tests.helpers import cli
from tests.trips.rides import FARE, PLACES, PLAIN, SECONDS, rides, write

WORDS = {
    "served": "Completed;FINISHED;fare_split;Confirmed;Abgeschlossen;Terminée;已完成;Not cancelled",
    "unserved": "No Driver Found;UNFULFILLED;Cancelled - no cars available;TimedOut;Rechazado",
    "cancelled": "Cancelled by Driver;RIDER_CANCELED;CXL;Voided;No-Show;Not completed;Incomplete;"
    "Storniert;Annulée;Geannuleerd;已取消",
    None: "7;Unconfirmed;Not confirmed;Will call",
}


@pytest.mark.parametrize("outcome", WORDS)
def test_the_words_for_each_outcome(outcome):
    assert [word for word in WORDS[outcome].split(";") if outcome_of(word) != outcome] == []


def with_statuses(*statuses):
    """Sixty rides, of which each status has an equal share."""
    return [ride | {"status": statuses[n % len(statuses)]} for n, ride in enumerate(rides())]


def fit(path, **options):
    return forehail.fit(path, timezone="UTC", regions=2, **options)


@pytest.mark.parametrize(
    ("name", "kept", "gone", "reason"),
    [
        ("Booking Status", "Completed", "Cancelled by Customer", "Cancelled by Customer"),
        ("lopputulos", "Completed", "Aborted", "Aborted"),
        ("Estado del viaje", "Finalizado", "Cancelado", "Cancelado"),
        ("is_cancelled", "0", "1", "cancelled"),
        ("cancelled_at", "", "2024-05-13 06:00", "cancelled"),
        ("Cancellation Reason", "Not applicable", "Change of plans", "cancelled"),
        ("completed", "true", "false", "false"),
    ],
)
def test_cancelled_rows_are_counted_under_their_status(name, kept, gone, reason, tmp_path, caplog):
    path = write(tmp_path / "trips", PLAIN | {name: "{status}"}, with_statuses(kept, kept, gone))
    summary = fit(path).summary
    # One in three of the 60 rides is gone.
    assert (summary["rows_used"], summary["dropped"]) == (40, {f"status {reason!r}": 20})
    assert not caplog.text


def test_any_of_several_flags_cancels_a_ride(tmp_path):
    flags = {"No Show": "{status[0]}", "cancelled_by_rider": "{status[1]}"}
    path = write(tmp_path / "trips", PLAIN | flags, with_statuses("NN", "YN", "NY"))
    # Only the third of the 60 rides with neither flag is left.
    assert fit(path).summary["rows_used"] == 20


def test_an_unserved_request_is_demand_and_no_sample(tmp_path):
    # Were they samples, these forty would outvote the twenty rides in length and in fare.
    missed = {"start": "1970-01-01 00:00:00", "minutes": 50, "fare": 99}
    made = [
        ride | ({"minutes": 12} if ride["status"] == "Completed" else missed)
        for ride in with_statuses("Completed", "No Driver Found", "No Driver Found")
    ]
    columns = {"request_time": "{asked}", "pickup_time": "{start}", **PLACES}
    columns |= {name: f"{{{name}}}" for name in ("minutes", "fare", "status")}
    city = fit(write(tmp_path / "trips", columns, made))
    assert (city.summary["rows_used"], [*city.summary["mended"].values()]) == (60, [40])
    assert city.ride_seconds == pytest.approx(SECONDS, rel=0.2)
    assert city.values == pytest.approx(FARE, rel=0.2)


def test_unknown_statuses_are_warned_of_and_can_be_explained(tmp_path, capsys):
    path = write(tmp_path / "trips", PLAIN | {"status": "{status}"}, with_statuses(4, 4, 4, 9))
    flags = ("--timezone", "UTC", "--regions", 2, "--out", tmp_path / "city", "--json")
    unexplained = cli(capsys, "fit", path, *flags)
    assert unexplained.json["rows_used"] == 60
    assert "not known what '4', '9' in column 'status' means" in unexplained.err
    explained = cli(capsys, "fit", path, *flags, "--status", "4=served", "--status", "9=cancelled")
    # Every fourth of the 60 rides.
    assert explained.json["dropped"] == {"status '9'": 15}
    # The city remembers them. The day has 20 of the rows, and every fourth is cancelled.
    city = forehail.load_city(tmp_path / "city")
    assert len(forehail.recorded_day(city, path, day="2024-05-13", fleet=1).requests) == 15


def test_an_ignored_column_stays_unused_in_a_replay(tmp_path):
    path = write(tmp_path / "trips", PLAIN | {"status": "{status}"}, with_statuses("Done", "Void"))
    city = fit(path, columns={"ignore": "status"})
    assert (city.summary["rows_used"], city.summary["unused_columns"]) == (60, ["status"])
    # The 60 rides are spread over three days, and the void ones count too.
    assert len(forehail.recorded_day(city, path, day="2024-05-13", fleet=1).requests) == 20
