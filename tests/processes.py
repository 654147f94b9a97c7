"""Processes that end with their test."""

import subprocess
import sys

from tests.conftest import PATIENCE

DASK = sys.executable, "-m", "dask"
LOCAL = "--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"


def start(stack, *command):
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    stack.callback(process.wait)
    stack.callback(process.kill)
    return process


def start_cluster(stack, workers):
    """A Dask client, with the process of its scheduler and those of so many workers."""
    from distributed import Client

    scheduler = start(stack, *DASK, "scheduler", *LOCAL, "--port=0", "--scheduler-file=dask.json")
    client = stack.enter_context(Client(scheduler_file="dask.json", timeout=PATIENCE))
    worker = *DASK, "worker", client.scheduler.address, *LOCAL, "--nthreads=1", "--no-nanny"
    processes = [start(stack, *worker) for _ in range(workers)]
    client.wait_for_workers(workers, timeout=PATIENCE)
    return client, scheduler, processes
