import numpy as np
import pytest
from sklearn.datasets import make_classification
from sklearn.model_selection import GridSearchCV, StratifiedKFold

from seizdask.models.forest import Growing, forest
from seizdask.models.model import Model
from seizdask.models.search import search

X, Y = make_classification(400, 10, n_informative=5, flip_y=0.1, random_state=0)
SPLITS = list(StratifiedKFold(3, shuffle=True, random_state=0).split(X, Y))


def test_fewer_trees_are_exactly_scikit_learns_smaller_forest():
    votes = Growing(forest(3), (5, 12), (None,), (2,)).fit(X[:300], Y[:300]).transform(X[300:])
    for trees in (5, 12):
        expected = forest(3).set_params(model__n_estimators=trees).fit(X[:300], Y[:300]).predict_proba(X[300:])
        np.testing.assert_allclose(votes.of(trees, None, 2), expected)


@pytest.mark.parametrize(("depth", "split"), [(2, 2), (None, 40), (4, 40)])
def test_a_walk_stops_where_a_pruned_tree_would_have_its_leaf(depth, split):
    grown = Growing(forest(0), (1,), (2, 4, None), (2, 40)).fit(X, Y)
    (tree,) = grown.grown_["model"].estimators_
    expected = []
    for path in tree.decision_path(grown.grown_[:-1].transform(X)).toarray():
        nodes = np.flatnonzero(path)[: None if depth is None else depth + 1]
        expected.append(
            tree.tree_.value[next((n for n in nodes if tree.tree_.n_node_samples[n] < split), nodes[-1]), 0]
        )
    np.testing.assert_allclose(grown.transform(X).of(1, depth, split), expected)


@pytest.mark.parametrize(
    ("grid", "tolerance"),
    [
        ({"n_estimators": [20, 40], "max_depth": [1, 4, None], "min_samples_split": [2, 100]}, 0.04),
        ({"n_estimators": [10, 20], "max_features": [1, 5]}, 1e-9),
        ({"n_estimators": [10], "max_leaf_nodes": [4, 30]}, 1e-9),
    ],
)
def test_the_search_agrees_with_gridsearchcv(grid, tolerance):
    named = {f"model__{key}": values for key, values in grid.items()}
    theirs = GridSearchCV(forest(0), named, scoring="balanced_accuracy", cv=SPLITS, refit=False).fit(X, Y).cv_results_
    found = search(Model("forest", tuple(grid.items())), X, Y, SPLITS, 0)
    for settings, score in found.mean_scores:
        position = theirs["params"].index({f"model__{key}": value for key, value in settings.items()})
        assert score == pytest.approx(theirs["mean_test_score"][position], abs=tolerance)
    assert (found.probabilities.argmax(1) == Y).mean() == pytest.approx(max(s for _, s in found.mean_scores), abs=0.01)
