import io
import tarfile
import zipfile

import pytest

from nfv_scheduler import InputError, Template
from nfv_scheduler.api.arguments.inputs import load_workload
from nfv_scheduler.formats import limits
from nfv_scheduler.formats.parsing.text import refusing_as_input
from tests.formats.descriptors.conftest import INVENTORY
from tests.formats.descriptors.heat.test_reader import server, stack
from tests.formats.descriptors.vnfds.test_sol001 import HEAD, vnfd

META = {"TOSCA-Metadata/TOSCA.meta": "CSAR-Version: 1.1\r\nEntry-Definitions: Definitions/top.yaml\r\n"}
CSAR = {**META, "Definitions/top.yaml": HEAD + "imports: [small.yaml]", "Definitions/small.yaml": vnfd()}


def zipped(files):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return data.getvalue()


def tarred(files):
    data = io.BytesIO()
    with tarfile.open(fileobj=data, mode="w:gz") as archive:
        for name, text in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(text)
            archive.addfile(member, io.BytesIO(text.encode()))
    return data.getvalue()


def counts(source):
    return {component.name: component.replicas for component in load_workload(source, INVENTORY).components}


@pytest.mark.parametrize("pack, name", [(zipped, "vnf.csar"), (zipped, "VNF.ZIP"), (tarred, "vnf.tar.gz")])
@pytest.mark.parametrize("folder", ["", "./", "vnf/"])
def test_the_entry_of_a_package_is_read(write, pack, name, folder):
    assert counts(write(name, pack({folder + path: text for path, text in CSAR.items()}))) == {"a": 2, "b": 2}


def test_without_metadata_the_one_descriptor_is_the_entry(write, caplog):
    files = {
        "manifest.json": "{}",
        "__MACOSX/._base.yaml": "x",
        "base.yaml": stack("size: {default: small}", vm=server("{get_param: size}")),
        "base.env": "parameters: {size: big}",
    }
    path = write("vnf.zip", zipped(files))
    assert load_workload(path, INVENTORY).components[0].flavor.name == "small"
    assert "base.env: not read" in caplog.text
    assert load_workload(Template(path, [path / "base.env"]), INVENTORY).components[0].flavor.name == "big"


def test_a_path_through_the_package_chooses_among_flavours(write):
    files = {**CSAR, "Definitions/top.yaml": HEAD + "imports: [small.yaml, /ha.yaml]"}
    files["ha.yaml"] = vnfd().replace("instances: 2", "instances: 3")
    path = write("vnf.csar", zipped(files))
    with pytest.raises(InputError, match=r"several deployment flavours.*vnf.csar/ha.yaml"):
        counts(path)
    assert counts(path / "ha.yaml") == {"a": 3, "b": 3}


@pytest.mark.parametrize(
    "files, message",
    [
        ({**CSAR, "../x.yaml": ""}, "leads outside"),
        ({**CSAR, "/etc/x.yaml": ""}, "leads outside"),
        ({**CSAR, "a\\..\\..\\x.yaml": ""}, "leads outside"),
        ({**CSAR, "Definitions/top.yaml": HEAD + "imports: [../../beside.yaml]"}, "lies outside"),
        ({"top.yaml": stack(vm="{type: ../beside.yaml}")}, "lies outside"),
        (META, "not in the package"),
        ({"a.yaml": vnfd(), "b.yaml": vnfd()}, "several descriptors"),
        ({"README": ""}, "holds no VNFD"),
        ({"a.yaml": vnfd() + " " * 5000}, "bytes of descriptors"),
    ],
)
@pytest.mark.parametrize("pack, name", [(zipped, "vnf.csar"), (tarred, "vnf.tgz")])
def test_bad_packages_are_refused(write, monkeypatch, pack, name, files, message):
    monkeypatch.setattr(limits, "PACKAGE_BYTES", 5000)
    write("beside.yaml", vnfd())
    with pytest.raises(InputError, match=message):
        counts(write(name, pack(files)))


def test_an_image_counts_against_no_limit(write, monkeypatch):
    monkeypatch.setattr(limits, "PACKAGE_BYTES", 5000)
    assert counts(write("vnf.csar", zipped({**CSAR, "Files/disk.qcow2": "0" * 9000}))) == {"a": 2, "b": 2}


@pytest.mark.parametrize("pack", [zipped, tarred])
def test_a_package_that_is_cut_short_is_refused(write, pack):
    with pytest.raises(InputError, match="fetch it again"):
        counts(write("vnf.csar", pack(CSAR)[:-60]))


def test_a_package_is_never_replaced_by_an_output(write):
    path = write("vnf.csar", zipped(CSAR))
    with refusing_as_input([str(path)]), pytest.raises(InputError, match="replaced by an output"):
        counts(path / "Definitions/small.yaml")
