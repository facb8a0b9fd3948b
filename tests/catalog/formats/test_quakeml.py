"""The choice of an origin and a magnitude in QuakeML."""

import pytest

from tests.catalog.formats.samples import (
    QUAKEML,
)


@pytest.mark.parametrize(
    ("insertions", "second"),
    [
        ({}, 1),
        ({"o1": "<evaluationStatus>rejected</evaluationStatus>"}, 6),
        ({"o2": "<evaluationMode>automatic</evaluationMode>", "o3": "<evaluationMode>manual</evaluationMode>"}, 9),
        ({"m2": "<originID>o3</originID>"}, 9),
    ],
)
def test_most_reliable_origin_is_read_if_none_is_preferred(read_content, insertions, second):
    text = QUAKEML.replace("<preferredOriginID> o2 </preferredOriginID>", "")
    for name, insertion in insertions.items():
        text = text.replace(f'publicID="{name}">', f'publicID="{name}">{insertion}')
    assert read_content(text).time[0].item().second == second


def test_rejected_magnitude_is_skipped(read_content):
    assert read_content(QUAKEML.replace('"m2">', '"m2"><evaluationStatus>rejected</evaluationStatus>')).magnitude == [
        5.1
    ]


def test_rejected_origin_is_skipped(read_content):
    origin = (
        "<origin><time><value>2021-03-03T10:16:08Z</value></time><latitude><value>{}</value></latitude>"
        "<longitude><value>21</value></longitude><evaluationStatus>{}</evaluationStatus></origin>"
    )
    event = origin.format(40, "rejected") + origin.format(36, "final") + "<magnitude><mag><value>3</value></mag>"
    assert read_content(f"<quakeml><event>{event}</magnitude></event></quakeml>").latitude.tolist() == [36]
