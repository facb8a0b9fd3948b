"""The reporting of invalid cells: a note for a few, and an error for many."""

import numpy as np
import pytest

from tests.catalog.sample_events import (
    CELLS,
    CLOCK,
    DATE,
    HEADINGS,
    SAMPLE_FRAME,
    SIX_COMPONENTS,
    SPACED_CELLS,
    format_events,
    format_timed_rows,
)


def test_errors_of_all_columns_are_reported_together(read_problems):
    text = format_timed_rows("lat,lon,depth,mag", "1,2,3,4", "95,2,3,4", "1,2..5,3,4", "1,2,12000,4", "1,2,3,4-5")
    problems = read_problems(text)
    assert [(problem.line, problem.code, problem.parameters["cell"]) for problem in problems] == [
        (3, "latitude_out_of_range", "95"),
        (4, "invalid_number", "2..5"),
        (5, "depth_out_of_range", "12000"),
        (6, "invalid_number", "4-5"),
    ]


def test_only_the_first_errors_are_listed(read_problems):
    problems = read_problems(format_timed_rows("lat,lon,mag", *["120,30,4"] * 20))
    assert [problem.code for problem in problems] == ["latitude_out_of_range"] * 5 + ["more_invalid_rows"]
    assert problems[-1].parameters == {"count": 15}


@pytest.mark.parametrize(
    ("column", "cell", "drop_reason"),
    [
        (0, "2021-02-30T01:00:00", "no time"), (1, "3b.5", "no position"), (1, "365.2", "no position"),
        (3, "8100", None), (4, "4..1", "no magnitude"), (4, "41", "no magnitude"),
    ],
)  # fmt: skip
def test_one_invalid_cell_gives_note_and_many_give_error(read_content, read_problems, column, cell, drop_reason):
    def corrupt_rows(rows):
        frame = SAMPLE_FRAME.astype(object)
        frame.iloc[rows, column] = cell
        return frame.to_csv(index=False)

    catalog = read_content(corrupt_rows([5]))
    assert (len(catalog), catalog.dropped) == ((13, {drop_reason: 1}) if drop_reason else (14, {}))
    assert repr(cell)[:-1] in catalog.notes[0].text and "line 7)" in catalog.notes[0].text
    assert read_problems(corrupt_rows([2, 5, 8]))[0].line == 4


def test_outlier_is_an_error_if_other_values_approach_the_bound(assert_rejected):
    text = SAMPLE_FRAME.assign(mag=[10.4, *np.linspace(7, 9.8, 13)]).to_csv(index=False)
    assert_rejected(text, "magnitude_out_of_range", 2)


def test_invalid_time_component_drops_row(read_content):
    text = format_events("yr mo dy hr mn sec lat lon depth mag", SIX_COMPONENTS + SPACED_CELLS).replace(
        " 10 16 08", " 1O 16 08"
    )
    assert read_content(text).dropped == {"no time": 1}


def test_words_in_numeric_columns_count_as_missing(read_content):
    rows = [line.split(",") for line in format_events("date,time" + HEADINGS, f"{DATE},{CLOCK}{CELLS}").split()]
    rows[1][1], rows[2][2], rows[3][4], rows[4][5] = "illegible", "not located", "ごく浅い", "sin dato"
    catalog = read_content("\n".join(map(",".join, rows)))
    assert (len(catalog), catalog.dropped) == (12, {"no magnitude": 1, "no position": 1})
    assert sum("were read as unknown: 1." in note.text for note in catalog.notes) == 4
