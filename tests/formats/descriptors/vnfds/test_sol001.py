import pytest

from nfv_scheduler import InputError

HEAD = "tosca_definitions_version: tosca_simple_yaml_1_2\n"


def vnfd(memory="4 GB", policies="[]", kind="tosca.nodes.nfv.Vdu.Compute"):
    compute = f"{{virtual_cpu: {{num_virtual_cpu: 2}}, virtual_memory: {{virtual_mem_size: {memory}}}}}"
    vdu = (
        f"{{type: {kind}, properties: {{vdu_profile: {{min_number_of_instances: 2}}}},"
        f" capabilities: {{virtual_compute: {{properties: {compute}}}}}}}"
    )
    return (
        f"{HEAD}imports: [types.yaml, 'https://example.invalid/etsi.yaml']\ntopology_template:\n"
        f"  inputs: {{ram: {{type: scalar-unit.size}}}}\n  node_templates:\n    a: {vdu}\n    b: {vdu}\n"
        f"  policies: {policies}\n"
    )


def rule(name, kind, scope, targets):
    return f"{{{name}: {{type: tosca.policies.nfv.{kind}Rule, properties: {{scope: {scope}}}, targets: [{targets}]}}}}"


@pytest.mark.parametrize("size, mib", [("4 GB", 3815), ("4GiB", 4096), ("512 mb", 489), ("0.5 GiB", 512)])
def test_sizes_are_toscas(read, size, mib):
    assert read(vnfd("{get_input: ram}"), ram=size)["a"].flavor.ram_mib == mib


def test_a_packages_top_file_and_derived_types(read, write):
    write("types.yaml", HEAD + "node_types: {my.Vdu: {derived_from: tosca.nodes.nfv.Vdu.Compute}}")
    write("simple.yaml", vnfd(kind="my.Vdu"))
    assert [each.replicas for each in read(HEAD + "imports: [simple.yaml, main.yaml]").values()] == [2, 2]
    write("ha.yaml", vnfd())
    with pytest.raises(InputError, match=r"several deployment flavours.*ha.yaml"):
        read(HEAD + "imports: [simple.yaml, {file: ha.yaml}]")


def test_rules_that_share_a_vdu_become_one_with_a_warning(read, caplog):
    found = read(
        vnfd(
            policies=f"[{rule('x', 'AntiAffinity', 'zone', 'a')}, {rule('y', 'AntiAffinity', 'nfvi_node', 'a, b')}]"
        )
    )
    assert found["a"].group == found["b"].group
    assert found["b"].group.limits.per_domain == (("availability_zone", 1),)
    assert "all of a, b share the strictest" in caplog.text


def test_affinity_holds_by_host_and_is_named_otherwise(read, caplog):
    found = read(
        vnfd(policies=f"[{rule('x', 'Affinity', 'nfvi_node', 'a')}, {rule('y', 'Affinity', 'zone', 'b')}]")
    )
    assert [each.group.policy for each in found.values()] == ["affinity", None]
    assert "ignoring y" in caplog.text


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"memory": "4096"}, "no size with a unit"),
        ({"memory": "null"}, "a has no virtual_mem_size"),
        ({"memory": "{get_input: ram}"}, "--parameter ram=VALUE"),
        ({"kind": "my.Vdu"}, "the type of a is unknown"),
        ({"policies": f"[{rule('x', 'AntiAffinity', 'zone', 'c')}]"}, "unknown target 'c'"),
    ],
)
def test_no_size_is_guessed(read, changes, message):
    with pytest.raises(InputError, match=message):
        read(vnfd(**changes))


def test_a_vendors_rule_needs_its_definition(read, write):
    text = vnfd(policies="[{x: {type: my.Apart, properties: {scope: nfvi_node}, targets: [a]}}]")
    with pytest.raises(InputError, match="the type of x is unknown"):
        read(text)
    write(
        "types.yaml", HEAD + "policy_types: {my.Apart: {derived_from: tosca.policies.nfv.AntiAffinityRule}}"
    )
    assert read(text)["a"].group.policy == "anti-affinity"


def test_policies_on_a_vdu_that_are_not_read_are_named(read, caplog):
    on_a_port = "{z: {type: tosca.policies.nfv.SecurityGroupRule, targets: [port]}}"
    read(vnfd(policies=f"[{rule('x', 'AntiAfinity', 'zone', 'a')}, {{y: {{type: my.Alarm}}}}, {on_a_port}]"))
    assert [f"ignoring {name}," in caplog.text for name in "xyz"] == [True, True, False]


@pytest.mark.parametrize(
    "requirements, mib",
    [
        ("memoryPageSize: 2 MB", 3908),
        ("memoryPageSize: 1 GB", 4096),
        ("'hw:mem_page_size': large", 3908),
        ("'hw:numa_nodes': 2", 3908),
        ("memoryPageSize: 1 GB, 'hw:numa_nodes': 2", 4096),
        ("'hw:mem_page_size': small", 3907),
    ],
)
def test_memory_is_rounded_up_to_whole_pages_in_each_cell(read, caplog, requirements, mib):
    assert read(vnfd(f"4096 MB, vdu_mem_requirements: {{{requirements}}}"))["a"].flavor.ram_mib == mib
    assert ("rounded up" in caplog.text) == (mib != 3907)


def test_the_drafts_type_of_vdu(read):
    assert read(vnfd(kind="tosca.nodes.nfv.VDU.Compute"))["b"].replicas == 2


def test_a_vendors_type_may_be_named_like_a_standard_one(read, write):
    write("types.yaml", HEAD + "node_types: {tosca.nodes.My: {derived_from: tosca.nodes.nfv.Vdu.Compute}}")
    assert read(vnfd(kind="tosca.nodes.My"))["b"].replicas == 2


def test_a_server_of_another_profile_is_not_passed_over(read):
    with pytest.raises(InputError, match=r"tosca\.nodes\.Compute, which is not read"):
        read(vnfd().replace("    b:", "    c: {type: tosca.nodes.Compute}\n    b:"))


def test_the_last_of_a_repeated_key_holds_in_a_descriptor_only(read, caplog):
    assert read(vnfd("1 GiB, virtual_mem_size: 2 GiB"))["a"].flavor.ram_mib == 2048
    assert "'virtual_mem_size' appears twice" in caplog.text
    with pytest.raises(InputError, match="appears twice"):
        read("components: {a: {flavor: small, replicas: 1, replicas: 2}}")


@pytest.mark.parametrize(
    "interface",
    [
        "requirement: {SRIOV: true}",
        """network_interface_requirements: {interfaceType: '{"configurationValue": "SR-IOV"}'}""",
    ],
)
def test_onaps_ways_to_ask_for_pages_and_sriov(read, interface):
    point = (
        f"{{type: tosca.nodes.nfv.VduCpd, properties: {{virtual_network_interface_requirements: [{{{interface}}}]}},"
        " requirements: [virtual_binding: {node: a}, virtual_link: {node: tosca.nodes.Root}]}"
    )
    text = vnfd(kind="tosca.nodes.nfv.VDU.Compute").replace("    b:", f"    cp: {point}\n    b:")
    found = read(text.replace("vdu_profile", "mem_page_size: large, vdu_profile"))["a"]
    assert [port.text for port in found.ports] == ["physnet-of-cp:direct"]
    assert found.flavor.extra_specs == {"hw:mem_page_size": "large"}
