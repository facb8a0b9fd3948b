import pytest

from atlas.analysis.length_relations import RELATIONS, select_relations

# Calculated independently from Shanov's table, by row: the magnitude for 50 km, or the length in km for magnitude 7.
EXPECTED_VALUES = {
    "magnitude": {
        1: 7.063, 2: 7.073, 3: 7.103, 4: 7.051, 5: 6.861, 6: 7.021, 7: 6.956, 8: 6.911, 9: 7.067, 19: 7.009, 20: 3.948,
    },
    "length": {10: 48.98, 11: 17.78, 12: 61.66, 13: 44.67, 14: 52.48, 15: 52.48, 16: 66.07, 17: 23.99, 18: 19.95},
}  # fmt: skip


@pytest.mark.parametrize("number", range(1, 21))
def test_relation_matches_published_table(number):
    relation = RELATIONS[number - 1]
    value = relation(50.0 if relation.gives == "magnitude" else 7.0)
    assert relation.number == number and value == pytest.approx(EXPECTED_VALUES[relation.gives][number], rel=3e-4)


def test_relations_are_selected_by_fault_type_and_region():
    assert [relation.number for relation in select_relations("magnitude", "reverse")] == [2, 4, 6, 8]
    assert [relation.number for relation in select_relations("magnitude", None, ["platform"])] == [4, 8, 20]


@pytest.mark.parametrize(("number", "magnitude", "expected"), [(2, 7.4, True), (2, 7.5, False), (3, 7.0, None)])
def test_range_check_is_inclusive_and_none_if_unknown(number, magnitude, expected):
    assert RELATIONS[number - 1].is_in_range(magnitude) is expected
