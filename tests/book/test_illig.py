"""What the three pages on Illig et al. (2018) say of their own results."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pages import run

pytestmark = pytest.mark.slow


def test_the_projection_by_hand_and_the_speeds():
    names = run("illig_2018.md", exercises=False)
    assert_allclose(names["phi"], names["by_xctw"], rtol=0.02)
    peru, namibia = names["tables"]["Peru"][:3], names["tables"]["Namibia"]
    assert (abs(peru["measured"] - peru["theory"]) < 1.3 * peru["standard error"]).all()
    assert namibia["difference (%)"].between(-37, -19).all()


def test_the_linear_model_predicts_the_fast_modes():
    names = run("illig_2018_model.md", exercises=False)
    for skill in names["by_mode"].values():
        assert (skill.correlation > skill.threshold).sel(mode=[1, 2]).mean() > 0.95
    peru = names["by_mode"]["Peru"]
    assert (peru.correlation > peru.threshold).sel(mode=[3, 4]).mean() < 0.15
    assert names["total"]["Peru"].std_ratio.median() < 0.75


def test_the_speeds_favour_the_projection_and_the_coherence_does_not():
    names = run("illig_2018_inversion.md", exercises=False)
    ours, fits = names["ours"], names["fits"]
    lead = (ours.xs("projection", level=1) - ours.xs("inversion", level=1)).to_numpy()
    assert (np.sign(lead) * (abs(lead) > 0.05)).tolist() == [[0, 1, 0, 0], [-1, 0, 1, 0]]
    for coast, modes in names["modes"].items():
        theory = modes.phase_speed.sel(mode=1).mean()
        projected, inverted = (
            abs(fits[coast, method].phase_speed.sel(mode=1) - theory)
            for method in ("projection", "inversion")
        )
        assert projected < inverted / 2
