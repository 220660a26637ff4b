"""What a CronJob's pod runs: submit a DaskJob under a new name, and end as it ends."""

import json
import os
import sys
import time
import uuid
from pathlib import Path

from seizdask.cluster.kubernetes import custom_object

_POLL_S = 3


def submit(template: Path) -> bool:
    body = json.loads(template.read_text())
    name = body["metadata"]["name"] = f"{body['metadata']['name']}-{uuid.uuid4().hex[:5]}"
    body["spec"]["cluster"]["spec"]["scheduler"]["service"]["selector"]["dask.org/cluster-name"] = name
    # Owned by this pod, the DaskJob goes when the CronJob's history lets the pod go.
    owner = {"apiVersion": "v1", "kind": "Pod", "name": os.environ["POD_NAME"], "uid": os.environ["POD_UID"]}
    body["metadata"]["ownerReferences"] = [owner]
    dask_job = custom_object(body)
    dask_job.create()
    print(f"Submitted {name}", flush=True)
    while (status := dask_job.raw.get("status", {}).get("jobStatus")) not in {"Successful", "Failed"}:
        time.sleep(_POLL_S)
        dask_job.refresh()
    print(f"{name}: {status}")
    return status == "Successful"


if __name__ == "__main__":
    sys.exit(0 if submit(Path(sys.argv[1])) else 1)
