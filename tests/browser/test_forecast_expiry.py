"""The expiry of forecasts, which a page judges by the browser's clock."""

import pytest


@pytest.mark.parametrize(("today", "is_expired"), [("2025-11-10T12:00Z", False), ("2025-11-11T01:00Z", True)])
def test_bulletin_shows_expiry_by_the_browser_clock(open_page, today, is_expired):
    with open_page("404.html") as page:
        page.clock.set_fixed_time(today)
        page.goto(page.url.replace("404.html", "sheets/2025-kamchatka/bulletin.html"))
        assert page.locator("#expired").is_visible() == is_expired


@pytest.mark.parametrize(
    ("today", "past_windows"),
    [
        ("2025-11-10T12:00Z", []),
        ("2025-11-20T00:00Z", ["day", "week"]),
        ("2027-01-01T00:00Z", ["day", "week", "month", "year"]),
    ],
)
def test_running_forecast_shows_its_dates_and_marks_past_windows(open_page, today, past_windows):
    with open_page("404.html") as page:
        page.clock.set_fixed_time(today)
        page.goto(page.url.replace("404.html", "sheets/2025-kamchatka/index.html"))
        outlook = page.locator("#outlook")
        is_expired = "year" in past_windows
        assert outlook.is_visible() != is_expired
        assert ("All of its dates" in page.locator("#forecast").inner_text()) == is_expired
        if not is_expired:
            text = outlook.inner_text()
            assert "to 11 Nov 2025 00:00" in text and "to 17 Nov 2025 00:00" in text
            assert page.locator(".passed:visible").all_inner_texts() == [
                f"The first {name} of this forecast is over." for name in past_windows[-1:]
            ]
            assert ("out of date" in text) == bool(past_windows)
            assert outlook.bounding_box()["y"] < page.locator("#deactivation").bounding_box()["y"]
