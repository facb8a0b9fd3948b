"""Helpers that inspect and download the figures of an open page."""

import csv
import io


def evaluate_plot(page, figure_id, expression):
    page.locator(f"#{figure_id}").scroll_into_view_if_needed()
    page.wait_for_selector(f"#{figure_id}[data-drawn]")
    return page.locator(f"#{figure_id} .plot").evaluate(f"plot => {expression}")


def download_figure(page, figure_id, file_format):
    with page.expect_download() as download:
        page.locator(f"#{figure_id} [data-save={file_format}]").dispatch_event("click")
    assert f"-{figure_id}" in download.value.suggested_filename and download.value.suggested_filename.endswith(
        f".{file_format}"
    )
    return download.value.path().read_bytes()


def parse_csv(text):
    """Return the rows as dicts, with numeric cells as floats and without the empty cells."""

    def parse_cell(cell):
        try:
            return float(cell)
        except ValueError:
            return cell

    headings, *rows = csv.reader(io.StringIO(text), strict=True)
    assert all(headings) and len(set(headings)) == len(headings)
    return [{key: parse_cell(cell) for key, cell in zip(headings, row, strict=True) if cell} for row in rows]


def download_table(page, figure_id):
    return parse_csv(download_figure(page, figure_id, "csv").decode("utf-8-sig"))
