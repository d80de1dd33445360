import html.parser
import os
import re
import shutil
import subprocess

import pytest

from nfv_scheduler import audit
from nfv_scheduler.report.html.page import page_text
from nfv_scheduler.report.resilience import audit_view
from tests.builders import group, host, inventory, pinned

COMMANDS = {
    "demo": "Acceptance by policy",
    "compare site.yaml trace.csv --policy nfv --runs 2 --jobs 1": "The variants",
    "plan site.yaml workload.csv --spare-hosts 1": "stranded",
    "audit site.yaml": "rack-4",
    "what-if site.yaml --each rack": "The worst cases",
    "chain slices --scenario mix --load 0.5 --load 1 --horizon 60 --jobs 1": "Blocking by load",
    "chain slices metro.yaml": "The slices alive at the end",
    "chain pareto backbone.yaml --time-limit 1 --jobs 1": "cheapest",
    "chain protect five-nines.yaml --time-limit 2": "detours to backups",
}


class Page(html.parser.HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.links, self.texts = [], [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name.endswith(("href", "src"))]

    def handle_data(self, data):
        self.texts.append(data.strip())


@pytest.mark.parametrize("command, expected", COMMANDS.items())
def test_a_page_leads_with_the_answer_and_needs_nothing_else(cli, examples, command, expected):
    result = cli(*command.split(), "--report", "page.html")
    text = (examples / "page.html").read_text()
    page = Page(text)
    assert result.status == 0 and result.out.splitlines()[0] in page.texts
    assert page.tags.index("h1") < page.tags.index("svg") and "script" not in page.tags
    assert all(link.startswith("#") for link in page.links) and expected in text


def in_browser(path, *flags):
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    if not browser:
        pytest.skip("needs Chromium on the PATH")
    quiet = "disable-gpu disable-quic no-first-run disable-background-networking disable-component-update disable-sync"
    flags += tuple(
        f"--{each}" for each in ["headless", *quiet.split(), *["no-sandbox"] * (os.geteuid() == 0)]
    )
    command = [browser, *flags, f"--user-data-dir={path.parent / 'profile'}", path.as_uri()]
    return subprocess.run(command, capture_output=True, text=True, timeout=180, check=True).stdout


def test_two_thousand_hosts_load_in_a_browser_with_names_as_text(write, tmp_path):
    names = ["<img src=x>", "</svg><b>x", "$a$\n", *(f"h{n}" for n in range(3, 2000))]
    hosts = [host(name, cells=2, rack=f"r{n // 20}") for n, name in enumerate(names)]
    rules = group("<script>alert(1)</script>", per_host=1)
    result = audit(
        inventory(hosts, *((name, pinned(3, 20)) for name in names * 3), *[(names[0], pinned(), rules)] * 2)
    )
    path = write("page.html", page_text(audit_view(result), result))
    assert path.stat().st_size < 4 * 2**20
    page = Page(in_browser(path, "--dump-dom"))
    assert {"script", "img", "b"}.isdisjoint(page.tags)
    assert {"h1999", "r99", "<img src=x> !", "</svg><b>x", "$a$\\n"} <= set(page.texts)


def test_the_demo_prints_on_a_few_pages(cli, examples):
    cli("demo")
    in_browser(examples / "nfv-scheduler-demo.html", f"--print-to-pdf={examples / 'demo.pdf'}")
    assert 1 <= len(re.findall(rb"/Type\s*/Page\b", (examples / "demo.pdf").read_bytes())) <= 3
