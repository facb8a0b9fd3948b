"""The labels of the bulletin's map."""

from itertools import combinations

import numpy as np
import pytest

from atlas.pages.bulletin_figures import MAP_SIZE, BoundingBox, position_labels

NAMES = "Amatrice", "Norcia", "Arquata del Tronto", "Montemonaco", "Accumoli", "Cittareale", "L’Aquila", "Wumm"


@pytest.mark.parametrize("seed", range(10))
def test_crowded_labels_overlap_nothing(seed):
    positions = np.random.default_rng(seed).normal(MAP_SIZE / 2, 25, (len(NAMES), 2)).tolist()
    star = BoundingBox(*positions[0], 9, 9)
    labels = position_labels([(name, x, y) for name, (x, y) in zip(NAMES, positions, strict=True)], 6, [star])
    assert len(labels) >= 4
    texts = [BoundingBox(label.text_x, label.text_y, 2.7 * len(label.name), 5.5) for label in labels]
    markers = [BoundingBox(label.x, label.y, 2, 2) for label in labels]
    assert not any(first.overlaps(second) for first, second in combinations(texts, 2))
    assert not any(text.overlaps(marker) for text in texts for marker in (star, *markers))
