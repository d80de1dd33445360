"""Whole commands beside those of an earlier release, by CPU time. Give the path of that release's nfv-scheduler."""

import os
import pathlib
import signal
import subprocess
import sys
import tempfile
import time

from benchmarks.harness import Targets, shared
from benchmarks.questions import cloud_document
from nfv_scheduler.formats import output

#: Each command, and how many times as fast as the earlier release it should be.
NO_SLOWER = 1 / 1.1
COMMANDS = {
    "headroom {cloud}": 2.5,
    "explain {cloud} --flavor cpus=60,ram=64GiB": 2.5,
    "audit {cloud}": 2.5,
    "what-if {cloud} --rack rack-1": 2.5,
    "rebalance {cloud}": 2.5,
    "headroom {as_yaml}": 2.5,
    "what-if {as_yaml} --rack rack-1 --format json": 2.5,
    "replay {hosts} {trace} --policy nova-default": NO_SLOWER,
    "replay {hosts} {trace} --policy nfv": NO_SLOWER,
    "what-if {cloud} --each rack": 5,
    "what-if {cloud} --each rack --format json": 5,
}
MOST_SECONDS_FOR_EACH_HOST = 120
SECONDS_A_TURN = 0.1


def cpu_seconds(command: str, files: dict[str, pathlib.Path], *runs: tuple[list[str], float]) -> list[float]:
    """Run a command under each program, given with the length of its turns.

    A shared machine changes its speed by a third within seconds. Taking turns, the programs meet the same changes.
    """
    arguments, running = [word.format(**files) for word in command.split()], {}
    for index, (program, _) in enumerate(runs):
        running[index] = subprocess.Popen(
            [*program, *arguments], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        os.kill(running[index].pid, signal.SIGSTOP)
    seconds = [0.0] * len(runs)
    try:
        while running:
            for index, process in list(running.items()):
                os.kill(process.pid, signal.SIGCONT)
                time.sleep(SECONDS_A_TURN * runs[index][1])
                os.kill(process.pid, signal.SIGSTOP)
                has_ended, status, usage = os.wait4(process.pid, os.WNOHANG)
                if has_ended:
                    del running[index]
                    assert os.waitstatus_to_exitcode(status) in (0, 1), command
                    seconds[index] = usage.ru_utime + usage.ru_stime
    finally:
        for process in running.values():
            process.kill()
    return seconds


def main(earlier: str) -> int:
    targets, ours = Targets(), [sys.executable, "-m", "nfv_scheduler"]
    with tempfile.TemporaryDirectory() as folder:
        files = {
            "cloud": pathlib.Path(folder, "cloud.json"),
            "as_yaml": pathlib.Path(folder, "cloud.yaml"),
            "hosts": shared("data", "huawei", "hosts-half.csv"),
            "trace": shared("data", "huawei", "trace-c1.csv"),
        }
        document = cloud_document(5000)
        files["cloud"].write_text(output.json_text(document))
        files["as_yaml"].write_text(output.yaml_text(document))
        for command, wanted in COMMANDS.items():
            before, now = cpu_seconds(command, files, ([earlier], wanted), (ours, 1))
            measured = f"{before:.1f} s, now {now:.1f} s: {before / now:.2f}x"
            print(command, measured, file=sys.stderr)
            targets.check(f"{command}: {wanted:.2g}x", measured, before / now >= wanted)
        for command in ("what-if {cloud} --each host", "what-if {cloud} --each host --format json"):
            [seconds] = cpu_seconds(command, files, (ours, 1))
            targets.check(command, f"{seconds:.1f} s", seconds <= MOST_SECONDS_FOR_EACH_HOST)
    return targets.finish()


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if len(sys.argv) == 2 else __doc__)
