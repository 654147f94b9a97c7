import subprocess
import sys

import pytest

from tests.conftest import wait_until

_CLUSTER = """
import pathlib, time, distributed
if __name__ == "__main__":
    cluster = distributed.LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
    )
    pathlib.Path("draft").write_text(cluster.scheduler_address)
    pathlib.Path("draft").rename("address")
    input()
    cluster.close()
"""


@pytest.fixture(scope="session")
def cluster(tmp_path_factory):
    """The address of a real one, whose worker is another process, in another folder."""
    pytest.importorskip("distributed")
    folder = tmp_path_factory.mktemp("cluster")
    (folder / "start.py").write_text(_CLUSTER, encoding="utf-8")
    with subprocess.Popen(
        [sys.executable, "start.py"], cwd=folder, stdin=subprocess.PIPE
    ) as process:
        wait_until((folder / "address").exists)
        yield (folder / "address").read_text("utf-8")
        process.communicate(b"\n")
