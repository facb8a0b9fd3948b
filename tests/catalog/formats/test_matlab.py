"""MATLAB files."""

import io

from scipy.io import savemat

from tests.catalog.sample_events import EVENTS, assert_sample_events


def create_mat_file(**variables):
    buffer = io.BytesIO()
    savemat(buffer, variables)
    return buffer.getvalue()


def test_matrix_in_unknown_order_needs_column_numbers(read_content, assert_rejected):
    matrix = [[event["m"], event["z"], *event["t"].timetuple()[:6], event["lat"], event["lon"]] for event in EVENTS]
    roles = ["magnitude", "depth_km", "year", "month", "day", "hour", "minute", "second", "latitude", "longitude"]
    content = create_mat_file(events=matrix)
    assert_rejected(content, "invalid_origin_time")
    assert_sample_events(read_content(content, columns={role: number for number, role in enumerate(roles, 1)}))


def test_struct_is_rejected_with_export_command(assert_rejected):
    parameters = {"command": "writetable(struct2table(events), 'events.csv')"}
    assert_rejected(create_mat_file(events={"mag": [3.0, 4.0]}), "matlab_container", parameters=parameters)
