"""The map's slider, and zooming by mouse, keyboard and touch."""

import lxml.etree
import pytest
from playwright.sync_api import expect

from tests.atlases import read_json
from tests.browser.figure_helpers import download_figure, download_table, evaluate_plot

TOHOKU = "sheets/2011-tohoku"
COUNT_POINTS = (
    "plot => Object.fromEntries(plot.data.map(trace => [trace.name, trace.x.filter(x => x !== null).length]))"
)
NORTHRIDGE = "sheets/1994-northridge/index.html"
X_RANGE = "plot.layout.xaxis.range"
X_TICKS = "[...plot.querySelectorAll('.xtick text')].map(tick => tick.textContent)"


def get_svg_text(svg):
    return " ".join(lxml.etree.fromstring(svg).xpath("//*[local-name()='text']//text()"))


def get_svg_ticks(svg):
    return lxml.etree.fromstring(svg).xpath("//*[@class='xtick']//text()")


def get_x_span(page, figure_id="sigma"):
    low, high = evaluate_plot(page, figure_id, X_RANGE)
    return high - low


def test_slider_animates_from_foreshocks_to_last_event(open_page):
    with open_page(f"{TOHOKU}/index.html") as page:
        plot, slider = page.locator("#map .plot"), page.get_by_role("slider")
        plot.scroll_into_view_if_needed()
        page.wait_for_selector("#map[data-drawn]")
        full_counts = plot.evaluate(COUNT_POINTS)

        def seek_and_count(step, expected_label):
            previous_counts = plot.evaluate(COUNT_POINTS)
            slider.fill(str(step))
            assert expected_label in slider.get_attribute("aria-valuetext")
            page.wait_for_function(
                f"was => JSON.stringify(({COUNT_POINTS})(document.querySelector('#map .plot'))) != JSON.stringify(was)",
                arg=previous_counts,
            )
            counts = plot.evaluate(COUNT_POINTS)
            return [counts[name] for name in ("Foreshocks", "Mainshock", "Aftershocks")]

        assert seek_and_count(0, "before") == [1, 0, 0]
        assert seek_and_count(12, "The mainshock") == [full_counts["Foreshocks"], 1, 0]
        assert 0 < seek_and_count(57, "days after")[2] < full_counts["Aftershocks"]

        paused_counts, rows = plot.evaluate(COUNT_POINTS), download_table(page, "map")
        assert sum(row["series"] == "Aftershocks" for row in rows) == paused_counts["Aftershocks"]
        text = get_svg_text(download_figure(page, "map", "svg"))
        assert f"Events up to {slider.get_attribute('aria-valuetext')} the mainshock" in text
        assert "CC BY-SA 4.0" in text and "Data: USGS" in text

        page.get_by_role("button", name="Play").click()
        expect(slider).to_have_value("60", timeout=20_000)
        expect(page.get_by_role("button", name="Play")).to_be_visible(timeout=20_000)
        assert plot.evaluate(COUNT_POINTS) == full_counts


def test_zoom_has_ticks_persists_after_resize_and_is_saved(open_page):
    with open_page(NORTHRIDGE) as page:
        full_span, full_png = get_x_span(page), download_figure(page, "sigma", "png")
        box = page.locator("#sigma .nsewdrag").first.bounding_box()
        page.mouse.move(box["x"] + 0.62 * box["width"], box["y"] + 0.1 * box["height"])
        page.mouse.down()
        page.mouse.move(box["x"] + 0.68 * box["width"], box["y"] + 0.9 * box["height"], steps=3)
        page.mouse.up()
        expect(page.locator("#sigma").get_by_text("Reset zoom")).to_be_visible()
        zoomed_range = evaluate_plot(page, "sigma", X_RANGE)
        assert (
            get_x_span(page) == pytest.approx(0.06 * full_span, rel=0.1)
            and len(evaluate_plot(page, "sigma", X_TICKS)) >= 2
        )

        page.locator("#sigma .legend .traces", has_text="95% band").first.locator(".legendtoggle").click()
        page.wait_for_function(
            "document.querySelector('#sigma .plot').data.find(each => each.name == '95% band').visible == 'legendonly'"
        )
        page.set_viewport_size({"width": 900, "height": 800})
        page.wait_for_function("document.querySelector('#sigma .plot').layout.width < 900")
        assert evaluate_plot(page, "sigma", X_RANGE) == zoomed_range

        svg = download_figure(page, "sigma", "svg")
        days = [float(tick) for tick in get_svg_ticks(svg)]
        assert len(days) >= 2 and all(10 ** zoomed_range[0] <= day <= 10 ** zoomed_range[1] for day in days)
        assert not lxml.etree.fromstring(svg).xpath("//*[@class='legendtext'][.='95% band']")
        assert download_figure(page, "sigma", "png") != full_png
        page.locator("#sigma .nsewdrag").first.dblclick()
        expect(page.locator("#sigma").get_by_text("Reset zoom")).to_be_hidden()
        assert get_x_span(page) == pytest.approx(full_span)


def test_initially_hidden_trace_stays_visible_after_toggle(open_page):
    hidden_names = "plot.data.filter(trace => trace.visible == 'legendonly').map(trace => trace.name)"
    with open_page(NORTHRIDGE) as page:
        [name] = evaluate_plot(page, "sigma", hidden_names)
        page.locator("#sigma .legend .traces", has_text=name).locator(".legendtoggle").click()
        page.wait_for_function(f"(plot => !{hidden_names}.length)(document.querySelector('#sigma .plot'))")
        page.locator("#sigma .plot").press("+")
        assert evaluate_plot(page, "sigma", hidden_names) == [] and name in get_svg_text(
            download_figure(page, "sigma", "svg")
        )


def test_keyboard_zooms_pans_and_resets(open_page):
    with open_page(NORTHRIDGE) as page:
        full_span, plot = get_x_span(page), page.locator("#sigma .plot")
        plot.press("+")
        page.locator("#sigma").get_by_label("Zoom in").press("Enter")
        low, high = evaluate_plot(page, "sigma", X_RANGE)
        assert high - low == pytest.approx(full_span / 4)
        plot.press("ArrowRight")
        assert evaluate_plot(page, "sigma", X_RANGE) == pytest.approx([low + full_span / 20, high + full_span / 20])
        plot.press("Escape")
        assert get_x_span(page) == pytest.approx(full_span)

        get_x_span(page, "map")
        for _ in range(5):
            page.locator("#map .plot").press("+")
        ticks = evaluate_plot(page, "map", X_TICKS)
        assert len(ticks) >= 2 and all(tick.startswith("118.") and tick.endswith("°W") for tick in ticks)


def test_pinch_zooms_and_one_finger_pans(open_page):
    with open_page(NORTHRIDGE, width=375, has_touch=True, is_mobile=True) as page:
        full_span, devtools = get_x_span(page), page.context.new_cdp_session(page)
        box = page.locator("#sigma .nsewdrag").first.bounding_box()
        center_x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2

        def perform_gesture(*frames):
            for phase, offsets in zip(["Start", *["Move"] * (len(frames) - 1), "End"], [*frames, []], strict=True):
                touch_points = [{"x": center_x + offset, "y": y} for offset in offsets]
                devtools.send("Input.dispatchTouchEvent", {"type": f"touch{phase}", "touchPoints": touch_points})
            page.evaluate("new Promise(requestAnimationFrame)")

        perform_gesture([-30, 30], [-60, 60], [-90, 90])
        low, high = evaluate_plot(page, "sigma", X_RANGE)
        assert high - low == pytest.approx(full_span / 3, rel=0.02) and page.evaluate("visualViewport.scale") == 1
        perform_gesture([0], [-40], [-80])
        assert evaluate_plot(page, "sigma", X_RANGE)[0] - low == pytest.approx(
            80 / box["width"] * (high - low), rel=0.15
        )
        page.locator("#sigma").get_by_text("Reset zoom").tap()
        assert get_x_span(page) == pytest.approx(full_span)


def test_variant_button_replaces_figure_title_and_data(open_page, site):
    variants = read_json(site / TOHOKU / "results.json")["sensitivity"]
    variant_curve = next(variant["deactivation"] for variant in variants if variant["choice"] == "threshold")
    with open_page(f"{TOHOKU}/index.html") as page:
        full_span, default_rows, title = get_x_span(page), download_table(page, "sigma"), page.locator("#sigma-title")
        page.locator("#sigma .plot").press("+")
        page.locator("#sigma .choices").get_by_text("M ≥").click()
        expect(title).to_contain_text(f"M ≥ {variant_curve['reference_magnitude']}")
        assert get_x_span(page) == pytest.approx(full_span / 2)
        plotted_sigma = evaluate_plot(
            page, "sigma", "plot.data.find(trace => trace.name == 'σ(t)').y.filter(y => y !== null)"
        )
        assert (
            plotted_sigma
            == [row["sigma"] for row in download_table(page, "sigma") if row["series"] == "σ(t)"]
            == pytest.approx([variant_curve["scale"] * sigma for sigma in variant_curve["sigma"]], rel=1e-3)
        )
        page.locator("#sigma .choices").get_by_text("catalogue’s threshold").click()
        expect(title).not_to_contain_text(f"M ≥ {variant_curve['reference_magnitude']}")
        page.locator("#sigma .choices").get_by_text("This sheet").click()
        assert download_table(page, "sigma") == default_rows


def test_plotly_load_failure_shows_error_and_can_be_retried(open_page):
    with open_page("404.html", "http", missing="plotly.min.js") as page:
        page.route("**/plotly.min.js", lambda route: route.abort())
        page.goto(page.url.replace("404.html", NORTHRIDGE))
        page.locator("#sigma").scroll_into_view_if_needed()
        expect(page.locator("#sigma").get_by_role("alert")).to_contain_text("Plotly did not load")
        assert download_table(page, "sigma")
        page.unroute("**/plotly.min.js")
        page.locator("#sigma").get_by_text("Try again").click()
        assert get_x_span(page) > 0 and page.locator("#sigma").get_by_role("alert").count() == 0
