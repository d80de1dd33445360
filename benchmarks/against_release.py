"""Whole commands beside those of an earlier release, by CPU time. Give the path of that release's nfv-scheduler."""

import os
import pathlib
import subprocess
import sys
import tempfile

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
    "replay {hosts} {trace} --policy nova-default": NO_SLOWER,
    "replay {hosts} {trace} --policy nfv": NO_SLOWER,
    "what-if {cloud} --each rack": 5,
}
MOST_SECONDS_FOR_EACH_HOST = 120


def cpu_seconds(program: list[str], command: str, files: dict[str, pathlib.Path]) -> float:
    arguments = [word.format(**files) for word in command.split()]
    process = subprocess.Popen([*program, *arguments], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert os.waitstatus_to_exitcode(status) in (0, 1), command
    return usage.ru_utime + usage.ru_stime


def main(earlier: str) -> int:
    targets, ours = Targets(), [sys.executable, "-m", "nfv_scheduler"]
    with tempfile.TemporaryDirectory() as folder:
        files = {
            "cloud": pathlib.Path(folder, "cloud.json"),
            "hosts": shared("data", "huawei", "hosts-half.csv"),
            "trace": shared("data", "huawei", "trace-c1.csv"),
        }
        files["cloud"].write_text(output.json_text(cloud_document(5000)))
        for command, wanted in COMMANDS.items():
            before, now = cpu_seconds([earlier], command, files), cpu_seconds(ours, command, files)
            measured = f"{before:.1f} s, now {now:.1f} s: {before / now:.2f}x"
            print(command, measured, file=sys.stderr)
            targets.check(f"{command}: {wanted:.2g}x", measured, before / now >= wanted)
        seconds = cpu_seconds(ours, "what-if {cloud} --each host", files)
        targets.check("what-if --each host", f"{seconds:.1f} s", seconds <= MOST_SECONDS_FOR_EACH_HOST)
    return targets.finish()


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if len(sys.argv) == 2 else __doc__)
