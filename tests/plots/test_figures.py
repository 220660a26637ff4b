import numpy as np
import pytest

from seizdask import SeizdaskError, plots
from tests.support.jobs import LABELS

BY_STATE = {"patient": "anna", "sph": "30s", **LABELS}
ARGUMENTS = {
    "traces": {"patient": "anna", "start_s": 895, "stop_s": 905},
    "risk": {"patient": "anna"},
    "spike_rate": {"patient": "anna"},
    **dict.fromkeys(["timeline", "comodulogram", "mi_by_channel", "spectra", "wpd_energies"], BY_STATE),
}


@pytest.mark.parametrize("name", sorted(set(plots.__all__) - {"training_curve"}))
def test_every_figure_draws_with_a_title_and_a_labelled_axis(study, name):
    figure = getattr(plots, name)(study, **ARGUMENTS.get(name, {}))
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert figure.get_suptitle()
    assert any(axes.get_xlabel() and axes.has_data() for axes in figure.axes)


def test_leakage_shows_the_scores_of_the_table(study):
    rows = {"input": "pac/beta-gamma", "sph_min": 1}
    lines = {line.get_label(): line for line in plots.leakage(study, **rows).axes[0].lines}
    expected = study.scores.query("input == 'pac/beta-gamma' and sph_min == 1 and protocol == 'shuffled'").auc
    np.testing.assert_array_equal(lines["shuffled (leaky)"].get_xdata(), expected)


def test_spectra_show_the_planted_rhythm(study):
    lines = {line.get_label(): line.get_xydata() for line in plots.spectra(study, **BY_STATE).axes[0].lines}
    assert lines["preictal"][(lines["preictal"][:, 1] / lines["interictal"][:, 1]).argmax(), 0] == 20


def test_a_figure_that_has_no_data_says_why(study):
    with pytest.raises(SeizdaskError, match="only networks have one"):
        plots.training_curve(study)
