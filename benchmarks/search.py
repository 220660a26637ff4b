"""The 27-candidate forest search in 10 folds, on a sample of a patient's size.  python -m benchmarks.search"""

import numpy as np
from sklearn.datasets import make_classification

from benchmarks import library
from benchmarks.measure import cpu_s, show
from seizdask.models.model import Model
from seizdask.models.registry import JIANG_GRID
from seizdask.models.search import search


def main() -> None:
    X, y = make_classification(1200, 22, n_informative=8, flip_y=0.1, random_state=0)
    theirs_s, peer = cpu_s(lambda: library.grid_search(X, y))
    splits = list(peer.cv.split(X, y))
    model = Model("forest", tuple(JIANG_GRID.items()))
    ours_s, found = cpu_s(lambda: search(model, X, y, splits, 0))
    results = peer.cv_results_
    differences = [
        score - results["mean_test_score"][results["params"].index({f"model__{k}": v for k, v in settings.items()})]
        for settings, score in found.mean_scores
    ]
    show("seizdask, CPU s", ours_s)
    show("GridSearchCV / seizdask", theirs_s / ours_s)
    show("mean difference in score", float(np.mean(differences)))
    show("largest difference in score", float(np.abs(differences).max()))


if __name__ == "__main__":
    main()
