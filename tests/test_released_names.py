"""What the README and the manual of a release showed keeps working."""

import inspect
from importlib import import_module

import pytest

import reserving

NAMES = {
    "": "Cascade Close InputError backtest close load read_claims read_exposure save simulate",
    ".backtest": "Backtest Verdict default_dates score_estimates tune_settings",
    ".cascade.large": "propose_threshold",
    ".cascade.learners": "LEARNERS Column Learner Model Task load_model make_learner search_space",
    ".data.simulator": "simulate",
    ".estimate": "Estimate Segment Settings estimate settings_from",
    ".explain": "explain plot_actual_expected plot_importance plot_local_effects plot_shape",
    ".parallel": "using",
    ".prior": "derive CredibilityClasses NeighbourClasses Zones",
    ".report": "write_backtest_report write_report write_workbook",
}
KEYWORDS = (
    "as_of exposure grain by config learner options transformers tune cascade target "
    "closing_threshold inflation large_threshold fiscal_year_end seed jobs scheduler"
)


@pytest.mark.parametrize("module", NAMES)
def test_modules_keep_their_names(module):
    assert set(NAMES[module].split()) <= set(dir(import_module(f"reserving{module}")))


@pytest.mark.parametrize("function", [reserving.close, reserving.backtest])
def test_functions_keep_their_keywords(function):
    assert set(KEYWORDS.split()) <= set(inspect.signature(function).parameters)
    with pytest.raises(TypeError, match="unexpected keyword argument 'sead'"):
        function("ledger.csv", as_of="2024-12-31", sead=1)
