import contextlib
import json
import statistics
import subprocess
import sys

import pytest

from nfv_scheduler import pareto_front, replay_trace, sweep
from nfv_scheduler.api.chains.slices import place_slices
from nfv_scheduler.api.examples import FOLDER

FILES = FOLDER / "site.yaml", FOLDER / "trace.csv"


def test_the_saved_fragment_replays_as_the_sweep_found(cli, tmp_path):
    flags = [
        "--policy",
        "nova-pack",
        "--vary",
        "ram_weight_multiplier=1,-1",
        "--vary",
        "cpu_weight_multiplier=0;1",
    ]
    document = cli("compare", *FILES, *flags, "--save", tmp_path / "best.conf", "-f", "json").json()
    runs = {each["policy"]: each["first_rejection"]["mean"] for each in document["sweep"]}
    assert len(runs) == 4 and len(set(runs.values())) > 1
    assert (
        replay_trace(*FILES, tmp_path / "best.conf").first_rejection
        == runs[document["best"]]
        == max(runs.values())
    )


def test_intervals_follow_students_t():
    (variant,) = sweep(FILES[0], [FILES[1]], ["top-gamma"], runs=5, jobs=1).variants
    samples, estimate = [run["accepted"] for run in variant.runs], variant.estimate("accepted")
    assert len(set(samples)) > 1
    assert estimate.margin == pytest.approx(2.776 * statistics.stdev(samples) / 5**0.5, rel=1e-3)


@pytest.mark.parametrize(
    "vary, message",
    [
        ("gama=1", "did you mean 'gamma'?"),
        ("gamma=0.5,7", "--vary: [nfv_scheduler] gamma cannot be '7'"),
        ("gamma=", "nothing to run"),
    ],
)
def test_a_bad_sweep_is_refused_before_it_runs(cli, vary, message):
    result = cli("compare", *FILES, "--vary", vary)
    assert result.status == 2 and message in result.err


@pytest.fixture
def cluster(tmp_path):
    """A real scheduler and two workers, on loopback."""
    distributed = pytest.importorskip("distributed")
    with contextlib.ExitStack() as stack:

        def start(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, "--host=127.0.0.1", "--no-dashboard"]
            process = subprocess.Popen(
                [*command, "--dashboard-address=127.0.0.1:0"], cwd=tmp_path, stderr=subprocess.DEVNULL
            )
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        start("scheduler", "--port=0", "--scheduler-file=scheduler.json")
        workers = [
            start("worker", "--scheduler-file=scheduler.json", "--no-nanny", "--nthreads=1", f"--name={n}")
            for n in range(2)
        ]
        client = stack.enter_context(
            distributed.Client(scheduler_file=str(tmp_path / "scheduler.json"), set_as_default=False)
        )
        client.wait_for_workers(2, timeout=120)
        yield json.loads((tmp_path / "scheduler.json").read_text())["address"], workers


@pytest.mark.real_clock
def test_a_cluster_gives_the_local_results_even_when_a_worker_is_killed(cluster):
    address, workers = cluster

    def study(**where):
        return sweep(FILES[0], [FILES[1]], ["nfv", "top-gamma"], runs=6, **where)

    def blocking(**where):
        return [
            run.blocking
            for run in place_slices(scenario="mix", load=1.2, horizon=150, runs=2, **where)[0].runs
        ]

    def ends_of_front(**where):
        front = pareto_front(FOLDER / "backbone.yaml", time_limit=60, **where)
        return front.points[0].objectives.cpu, min(each.objectives.delay_us for each in front.points)

    local = study(jobs=2)
    assert study(cluster=address) == local
    assert blocking(cluster=address) == blocking(jobs=1)

    assert ends_of_front(cluster=address) == ends_of_front(jobs=1)

    def kill_a_worker(*_):
        workers[0].kill()
        workers[0].wait()

    # The first report of progress comes when every run has been handed out, and one has ended.
    assert study(cluster=address, progress=kill_a_worker) == local
    assert workers[0].poll() is not None
