"""Turn finished searches into `results/`, `models/` and the report."""

from __future__ import annotations

from collections import defaultdict

import numpy as np
import pandas as pd
import yaml

from seizdask.cluster.preflight import versions
from seizdask.errors import listing
from seizdask.evaluation.experiments import Design
from seizdask.evaluation.ledger import ledger
from seizdask.evaluation.search import Search
from seizdask.evaluation.szcore import events_files
from seizdask.evaluation.tables import result_tables
from seizdask.keys import key_of
from seizdask.pipeline.kept import Kept
from seizdask.pipeline.stages import Stages
from seizdask.schema import SCORE_KEY, VERSION
from seizdask.store import files, results
from seizdask.store.paths import safe_name


def publish(stages: Stages, laid_out: Design, failed: dict[str, str], force: bool) -> None:
    blueprint = stages.blueprint
    job, corpus, folder = blueprint.job, blueprint.corpus, blueprint.folder
    described = {name: table.to_csv() for name, table in stages.tables.items()}
    key = key_of(
        VERSION, job.resolved, [search.key for search in laid_out.searches], laid_out.unscored, failed, described
    )
    if results.is_published(folder, key) and not force:
        return
    kept = Kept(folder)
    found = {search.key: kept.read(search.key) for search in laid_out.searches if search.key not in failed}
    tables = result_tables(job.experiments, laid_out, found, failed, corpus.person, corpus.channels, corpus.rate_hz)
    tables["seizures"] = ledger(job.experiments, blueprint.recordings, blueprint.seizures)
    tables["quality"] = stages.tables["quality"]
    linked, index = {}, []
    warned: dict[tuple[str, str], list[str]] = defaultdict(list)
    for search in laid_out.searches:
        result = found.get(search.key, {})
        if result.get("has_model"):
            linked[_model_path(search)] = f"{search.key}.model"
        if result.get("has_predictions") and not search.heading.control:
            linked[f"results/predictions.parquet/{search.fit_key}.parquet"] = f"{search.fit_key}.parquet"
            index += [vars(search.heading) | {"patient": p, "file": f"{search.fit_key}.parquet"} for p in search.tested]
        for text in result.get("warnings", ()):
            warned[search.heading.experiment, text] += search.tested
    tables["prediction_files"] = pd.DataFrame(index, columns=[*SCORE_KEY, "file"])
    rows = [(experiment, text, listing(dict.fromkeys(patients))) for (experiment, text), patients in warned.items()]
    tables["warnings"] = pd.DataFrame(rows, columns=["experiment", "warning", "patients"])

    installed = versions("dask", "distributed", "xarray", "timescoring", "torch")
    contents = {f"results/{name}.csv": results.csv_bytes(table) for name, table in tables.items()}
    contents["results/job.yaml"] = yaml.safe_dump(job.resolved, sort_keys=False, allow_unicode=True).encode()
    contents["results/versions.json"] = files.json_bytes({k: v for k, v in installed.items() if v != "nothing"})
    contents |= events_files(job.experiments, tables["folds"], tables["alarms"], blueprint.recordings)

    def with_report(sources: dict[str, str]) -> dict[str, bytes]:
        from seizdask.report.page import render
        from seizdask.study.core import Study

        return {
            "report.html": render(Study(folder, {name: folder.root / path for name, path in sources.items()})).encode()
        }

    stages.lease.check()
    results.publish(folder, key, contents, linked, with_report, force)


def _model_path(search: Search) -> str:
    heading = search.heading
    horizon = "selected" if np.isnan(heading.sph_min) else f"sph{heading.sph_min:g}"
    who = "all-patients" if heading.protocol == "patient" else f"patient-{next(iter(search.cases))}"
    return "/".join(["models", *map(safe_name, (heading.experiment, heading.input, horizon, f"{who}.model"))])
