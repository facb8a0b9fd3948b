"""The public functions accept the usual containers and units, and document every parameter."""

import dataclasses
import inspect
import re
import warnings
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

import atlas

FORWARD_FUNCTIONS = "impulse", "periodic", "noise", "relax", "rate_from_sigma", "events_from_rate"
RNG = np.random.default_rng(2)
WINDOW = atlas.Observations([], 0.01, 200)
OMORI_VALUES = {"K": 80, "c": 0.05, "p": 1.05}
DAYS = np.ceil(atlas.OmoriUtsu().simulate(OMORI_VALUES, WINDOW, RNG).days * 1440) / 1440
MINUTES = np.rint(DAYS * 1440).astype("timedelta64[m]")
MAGNITUDES = np.round(1.95 + RNG.exponential(1 / np.log(10), len(DAYS)), 1)
TIME_CONTAINERS = {
    "list": DAYS.tolist(),
    "Series": pd.Series(DAYS, index=np.arange(len(DAYS))[::-1] + 5),
    "minutes": MINUTES,
    "Series of differences": pd.Series(MINUTES.astype("timedelta64[s]")),
    "list of differences": [timedelta(day) for day in DAYS],
}
ESTIMATORS = {
    "fit": lambda days: list(atlas.fit(atlas.OmoriUtsu(), atlas.Observations(days, 0.01, 200)).values.values()),
    "rate": lambda days: atlas.OmoriUtsu().rate(OMORI_VALUES, WINDOW, days),
    "cumulative": lambda days: atlas.OmoriUtsu().cumulative(OMORI_VALUES, WINDOW, days),
    "sigma": lambda days: atlas.sigma_likelihood(days, 0.01, timedelta(200)).sigma,
    "classic": lambda days: atlas.sigma_classic(days, 0.01, 200).sigma,
    "stretches": lambda days: [stretch.sigma for stretch in atlas.constant_stretches(days, 0.01, 200)],
    "forward": lambda days: atlas.forward.rate_from_sigma(days, [0.01] * len(days), 100),
}


@pytest.mark.parametrize("name", ESTIMATORS)
def test_times_are_accepted_in_any_container_and_unit(name):
    expected = ESTIMATORS[name](DAYS)
    assert len(expected) > 0
    for container_name, days in TIME_CONTAINERS.items():
        assert ESTIMATORS[name](days) == pytest.approx(expected, rel=1e-5), container_name


@pytest.mark.parametrize("dates", [np.datetime64("2020-01-01") + MINUTES, [datetime(2020, 1, 2, tzinfo=UTC)]])
def test_dates_are_rejected_as_days(dates):
    with pytest.raises(ValueError, match="subtract the mainshock's time"):
        atlas.Observations(dates, 0.01, 200)


def test_magnitudes_are_accepted_as_a_list_or_a_series_with_missing_values():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        expected = atlas.b_value(MAGNITUDES, 2.0, 0.1)
        assert expected.b == pytest.approx(1, abs=2 * expected.error)
        for magnitudes in (MAGNITUDES.tolist(), pd.Series([*MAGNITUDES, None])):
            assert atlas.b_value(magnitudes, 2.0, 0.1) == expected
            assert atlas.estimate_mc(magnitudes).mc == 2.2
        assert atlas.b_value(2 + RNG.exponential(1 / np.log(10), 300), 2.0, 0).n == 300


@pytest.mark.parametrize(
    ("mc", "delta_m", "message"),
    [(1.8, 0.1, "too low"), (1.9, 0.1, "too low"), (2.0, 0, "use 0.1"), (2.0, 0.2, "use 0.1")],
)
def test_b_value_warns_of_arguments_that_bias_it(mc, delta_m, message):
    with pytest.warns(UserWarning, match=message):
        atlas.b_value(MAGNITUDES, mc, delta_m)


def test_read_catalog_accepts_a_dataframe_and_an_origin_as_text():
    differences = MINUTES.astype("timedelta64[s]")
    times = pd.Timestamp("2020-03-01T09:00+09:00") + pd.to_timedelta(differences)
    columns = {"Magnitude": MAGNITUDES}
    for frame in (pd.DataFrame({"since": differences} | columns), pd.DataFrame(columns, index=times)):
        catalog = atlas.read_catalog(frame, origin="2020-03-01T00:00:00Z")
        assert abs(catalog.time[-1] - np.datetime64("2020-03-01") - MINUTES[-1]) < np.timedelta64(1, "s")
    with pytest.raises(atlas.InputError, match="origin: 'noon' is not a time"):
        atlas.read_catalog(frame, origin="noon")


def test_public_docstrings_describe_every_parameter():
    members = [getattr(atlas, name) for name in atlas.__all__]
    members += [getattr(atlas.forward, name) for name in FORWARD_FUNCTIONS]
    callables = [member for member in members if inspect.isfunction(member) or dataclasses.is_dataclass(member)]
    assert len(callables) > 15
    for member in callables:
        section = inspect.getdoc(member).partition("----------\n")[2]
        described_names = set(re.findall(r"\w+", " ".join(re.findall(r"^([\w*, ]+)\n    \S", section, re.M))))
        assert set(inspect.signature(member).parameters) <= described_names, member
