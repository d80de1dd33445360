import pytest

from nfv_scheduler.errors import InputError
from nfv_scheduler.formats.chains.mo_vnfcp_reader import read_mo_vnfcp
from nfv_scheduler.model.chains.network import UNLIMITED, Link
from nfv_scheduler.model.chains.problem import Chain, Function

FILES = {
    "topology": "# nodes, links\n3 2\n\na 8 4000 -1\nb 0 0 0\nc 4 2000 10\n\na b 1000 5\nb c -1 7\n",
    "vnfLib": (
        "[vnfs]\nFirewall, 4, 2000, 1, 45, 900, -1\nNAT, 2, 0, 0, 10, -1, 3\n"
        "[abbrev]\nedge, firewall, nat\n[pairs]\nFirewall, NAT, 6\n"
    ),
    "requests": "a, c, 30, 500, nat,FIREWALL\n# none\nc,b,1,-1,\na,a,2,90,Edge\n",
}


@pytest.fixture
def folder(write):
    def save(name=None, old="", new=""):
        for each, text in FILES.items():
            path = write(f"net/{each}", text.replace(old, new) if each == name else text)
        return path.parent

    return save


def test_every_part_of_the_format(folder):
    problem = read_mo_vnfcp(folder())
    assert problem.network.links == (Link("a", "b", 1000, 5), Link("b", "c", UNLIMITED, 7))
    assert list(problem.sites) == ["a", "c"]
    assert problem.servers["a", "a"].resources == {"VCPU": 8, "MEMORY_MB": 4000, "DISK_GB": UNLIMITED}
    assert problem.functions["NAT"] == Function("NAT", {"VCPU": 2}, 10, UNLIMITED, 3)
    assert problem.chains == (
        Chain("0", "a", ("NAT", "Firewall"), 30, "c", 500),
        Chain("1", "c", (), 1, "b"),
        Chain("2", "a", ("Firewall", "NAT"), 2, "a", 90, (None, 6, None)),
    )


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("topology", "3 2", "3 3", "topology:2: .* fewer lines"),
        ("topology", "3 2", "3000 2", "more than 1,000 nodes"),
        ("topology", "b 0 0 0", "a 0 0 0", "topology:5: .* twice"),
        ("topology", "b c -1", "b a -1", "topology:9: a second link"),
        ("topology", "b c -1", "b b -1", "topology:9: .* itself"),
        ("topology", "1000 5", "1000 -5", "topology:8: .* negative"),
        ("topology", "a 8", "a 1.5", "topology:4: .* whole"),
        ("vnfLib", "[vnfs]\n", "", "vnfLib:1: .* no section"),
        ("vnfLib", "[pairs]", "[pair]", r"vnfLib:6: .* did you mean '\[pairs\]'"),
        ("vnfLib", "900, -1", "900", "vnfLib:2: the line has 6 values"),
        ("vnfLib", "edge,", "nat,", "vnfLib:5: .* twice"),
        ("requests", "FIREWALL", "firewal", "requests:1: .* did you mean 'firewall'"),
        ("requests", "c,b", "c,x", "requests:3: sink 'x' is not a node"),
        ("requests", "c,b", "#REF!,b", "requests:3: source '#REF!'"),
        ("requests", "30,", ",", "requests:1: the bandwidth is empty"),
        ("requests", FILES["requests"], "", "no requests"),
    ],
)
def test_bad_lines_are_named(folder, name, old, new, message):
    with pytest.raises(InputError, match=message):
        read_mo_vnfcp(folder(name, old, new))


@pytest.mark.parametrize("line", ["c;b;1;-1", "c\tb\t1\t-1", '"c","b","1","-1"\n,,,'])
def test_a_spreadsheets_separators_and_quotes(folder, line):
    assert read_mo_vnfcp(folder("requests", "c,b,1,-1,", line)) == read_mo_vnfcp(folder())


def test_a_missing_file_is_named(folder):
    path = folder()
    (path / "vnfLib").unlink()
    with pytest.raises(InputError, match="has no vnfLib"):
        read_mo_vnfcp(path)
