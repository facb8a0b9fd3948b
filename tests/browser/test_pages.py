"""Every kind of page, once wide and light from a disk, and once narrow and dark from a sub-path."""

import pytest
from axe_playwright_python.sync_playwright import Axe

from tests.pages.fixtures import find_broken_links

PAGES = [
    *(f"{name}.html" for name in ("index", "browse", "decade-2010s", "region-kurils-and-kamchatka", "gallery")),
    *(
        f"{name}.html"
        for name in ("compare", "census", "findings", "findings/moment", "methods", "glossary", "contribute", "404")
    ),
    "columns.html",
    *(f"sheets/{name}/index.html" for name in ("2006-simushir", "none", "markup")),
]
VIEWS = {"file": {"width": 1280, "color_scheme": "light"}, "http": {"width": 375, "color_scheme": "dark"}}

# By default axe downloads the style sheet again, which file:// refuses.
AXE_OPTIONS = {"preload": False, "resultTypes": ["violations"]}

# This counts the marks that have a size and lie inside their figure.
COUNT_MARKS = """figure => {
    const frame = figure.getBoundingClientRect();
    return [...figure.querySelectorAll('.cartesianlayer .trace path')].map(mark => mark.getBoundingClientRect())
        .filter(box => box.width + box.height > 0 && box.right > frame.left && box.left < frame.right
            && box.bottom > frame.top && box.top < frame.bottom).length;
}"""


@pytest.mark.parametrize("origin", VIEWS)
@pytest.mark.parametrize("path", PAGES)
def test_page_loads_draws_fits_viewport_and_is_accessible(open_page, site, path, origin):
    with open_page(path, origin, **VIEWS[origin]) as page:
        page.evaluate("document.querySelectorAll('details').forEach(details => details.open = true)")
        for figure in page.locator(".chart").all():
            figure.evaluate("figure => figure.scrollIntoView()")
            page.wait_for_selector(f"#{figure.get_attribute('id')}[data-drawn]")
            assert figure.evaluate(COUNT_MARKS) > 0, figure.get_attribute("id")

        links = page.evaluate("[...document.querySelectorAll('[href]')].map(link => link.getAttribute('href'))")
        assert find_broken_links(site, site / path, links) == []
        assert page.evaluate("document.documentElement.scrollWidth") <= VIEWS[origin]["width"]
        assert page.evaluate("window.ran") is None
        assert page.locator(".chart canvas").count() == 0

        page.evaluate("scrollTo(0, 0)")
        # A figure is one labelled image to a screen reader, and its thousands of marks would take axe a minute.
        violations = Axe().run(page, {"exclude": [[".plot .cartesianlayer"]]}, AXE_OPTIONS).response["violations"]
        serious_violations = [violation for violation in violations if violation["impact"] in ("serious", "critical")]
        assert [(violation["id"], violation["nodes"][0]["html"]) for violation in serious_violations] == []
