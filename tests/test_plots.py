"""The plots draw the right numbers."""

import matplotlib.pyplot as plt
import pytest
import reference as ref

import cirqdpp as cd
from cirqdpp import plots

FORESTS, TREES = cd.DimerForests(ref.K4), cd.SpanningTrees(ref.BARBELL)


@pytest.fixture
def ax():
    figure, axes = plt.subplots()
    yield axes
    figure.canvas.draw()
    plt.close("all")


def test_frequencies(ax):
    samples = cd.sample(FORESTS, 500, seed=0)
    assert plots.frequencies(samples, ax) is ax
    exact, seen = (bars.datavalues for bars in ax.containers)
    assert list(exact * 27) == pytest.approx([4, 1, 4, 1, 1] + [1] * 16)
    assert seen[0] == samples.frequencies()[((0, 1),)]
    assert [text.get_text() for text in ax.texts] == ["size 1", "size 3"]


def test_marginals(ax):
    samples = cd.sample(TREES, 100, seed=0)
    points = plots.marginals(samples, ax).collections[0].get_offsets()
    assert points[3].tolist() == pytest.approx([1, 1]) and points[0, 1] == samples.mask[:, 0].mean()


def test_forest(ax):
    place = {node: (node, node**2) for node in range(6)}
    plots.forest(cd.DimerForests(ref.BARBELL), [(0, 1)], ax, pos=place)
    drawn = {collection.get_label(): collection for collection in ax.collections}
    assert len(drawn["sample"].get_segments()) == 1 and len(drawn["dimers"].get_segments()) == 2
    assert drawn["root"].get_offsets().tolist() == [[3, 9]]


def test_acceptance_on_new_axes(ax):
    dots = plots.acceptance(TREES, max_steps=3).lines[1].get_ydata()
    assert dots == pytest.approx([3 / 16, 0.949219, 0.615967, 0.000046], abs=1e-6)


def test_gate_counts(ax):
    plots.gate_counts(cd.plan(cd.LoaderDPP(ref.gaussian(0, 32, 8))), ax)
    assert (
        ax.containers[0].datavalues[-1] == 272 and ax.get_xticklabels()[-1].get_text() == "folded"
    )
