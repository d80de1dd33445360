import pytest

from nfv_scheduler import Hints, InputError
from nfv_scheduler.api.arguments.inputs import load_workload
from nfv_scheduler.formats import limits
from tests.formats.descriptors.conftest import INVENTORY

HEAD = "heat_template_version: wallaby\n"
GROUP = "{type: OS::Heat::ResourceGroup, properties: {count: %s, resource_def: %s}}"


def server(flavor="small", more=""):
    return f"{{type: OS::Nova::Server, properties: {{flavor: {flavor}, {more}}}}}"


def stack(parameters="", **resources):
    lines = "".join(f"  {name}: {definition}\n" for name, definition in resources.items())
    return f"{HEAD}parameters: {{{parameters}}}\nresources:\n{lines}"


@pytest.mark.parametrize(
    "expression",
    [
        "{list_join: ['', [b, i], [g]]}",
        "{str_replace: {template: $a$ab, params: {$a: b, $ab: ig}}}",
        "{str_split: [',', 'small,big', 1]}",
        "{if: [{and: [{equals: [{get_param: p}, x]}, {not: {contains: [a, [b]]}}]}, big, {yaql: {}}]}",
        "{get_param: [sizes, {get_param: p}, 1]}",
        "{list_join: ['', {repeat: {for_each: {<n>: [b, i, g]}, template: <n>}}]}",
        "{list_join: ['', {filter: [[x], {list_concat_unique: [[b, x], [b, ig]]}]}]}",
        "{get_attr: [value, value, size]}",
    ],
)
def test_functions(read, expression):
    parameters = """p: {type: string, default: x}, sizes: {type: json, default: '{"x": ["small", "big"]}'}"""
    value = "{type: OS::Heat::Value, properties: {value: {map_merge: [{size: small}, {size: big}]}}}"
    assert read(stack(parameters, vm=server(expression), value=value))["vm"].flavor.name == "big"


def test_members_that_differ_by_index_become_components_of_their_own(read, write):
    zone = "availability_zone: {get_param: [zones, {get_param: index}]}"
    parameters = "index: {type: number}, zones: {type: comma_delimited_list, default: 'a, b, a'}"
    write("vm.yaml", stack(parameters, vm=server(more=zone)))
    found = read(stack(web=GROUP % (3, "{type: vm.yaml, properties: {index: '%index%'}}")))
    assert [(name, each.replicas, each.zone) for name, each in found.items()] == [
        ("web.0", 2, "a"),
        ("web.1", 1, "b"),
    ]


def test_each_nested_stack_has_its_own_group(read, write):
    member = server(more="scheduler_hints: {group: {get_resource: pair}, 'nfv:max_per_rack': 1}")
    write("pair.yaml", stack(pair="{type: OS::Nova::ServerGroup}", vms=GROUP % (2, member)))
    first, second = read(stack(pairs=GROUP % (2, "{type: pair.yaml}"))).values()
    assert (first.replicas, second.replicas, first.group.limits.per_domain) == (2, 2, (("rack", 1),))
    assert first.group != second.group


def test_groups_from_a_nested_output_and_from_the_cloud(read, write):
    write("base.yaml", stack(g="{type: OS::Nova::ServerGroup}") + "outputs: {id: {value: {get_resource: g}}}")
    groups = {"new": "{get_attr: [base, id]}", "joined": "'1234'"}
    servers = {name: server(more=f"scheduler_hints: {{group: {group}}}") for name, group in groups.items()}
    found = read(stack(base="{type: base.yaml}", old=server(), **servers))
    assert {name: each.group.name for name, each in found.items()} == {
        "old": "old.new",
        "new": "base.g",
        "joined": "old",
    }


def test_the_registry_and_later_environments(read, write):
    write("env/vm.yaml", stack("size: {type: string, default: small}", vm=server("{get_param: size}")))
    first = "resource_registry: {'My::*': 'Their::*', 'Their::Vm': vm.yaml, 'Their::Probe': vm.yaml}"
    second = "resource_registry: {'Their::Probe': 'OS::Heat::None'}\nparameter_defaults: {size: big}"
    scaling = "{type: OS::Heat::AutoScalingGroup, properties: {min_size: 2, resource: {type: 'My::Vm'}}}"
    found = read(stack(pool=scaling, probe="{type: 'My::Probe'}"), first, second)
    assert [(name, each.replicas, each.flavor.name) for name, each in found.items()] == [("pool", 2, "big")]


def test_what_placement_does_not_need_may_stay_unknown(read):
    more = "user_data: {get_file: gone.sh}, block_device_mapping_v2: [{volume_id: {get_param: unset}}]"
    assert read(stack("unset: {type: string}", vm=server(more=more)))["vm"].flavor.disk_gib == 0


@pytest.mark.parametrize(
    "text, message",
    [
        (stack(vm=server("smal")), r"main.yaml:4: the inventory lacks flavor 'smal'.*did you mean 'small'"),
        (stack("f: {type: string}", vm=server("{get_param: f}")), "give --parameter f=VALUE"),
        (stack(vm=server("{yaql: {expression: x}}")), "yaql is not evaluated"),
        (stack(vm=server("{str_split: [a]}")), "cannot work out str_split"),
        (stack(vm=server(more="scheduler_hints: {group: other}")), "nor in the inventory"),
        (stack(vm="{type: 'https://example.invalid/vm.yaml'}"), "only local files"),
        (stack(vm="{type: gone.yaml}"), "gone.yaml is missing"),
        (stack(vm="{type: main.yaml}"), "levels of nesting"),
        (stack(vm="{type: 'AWS::EC2::Instance'}"), "is not read"),
        (stack(vms=GROUP % (999_999, server())), "which is the limit"),
        (stack(vms=GROUP % (-1, server())), "count '-1' is negative"),
        (
            stack(vm="{type: OS::Nova::Server, condition: a}") + "conditions: {a: {not: a}}",
            "depends on itself",
        ),
        (
            stack(
                "n: {type: number, default: 9, constraints: [range: {max: 3}]}",
                vms=GROUP % ("{get_param: n}", server()),
            ),
            "parameter n breaks this constraint",
        ),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_whatever_cannot_be_resolved_is_named(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_misspelt_parameter_is_refused(read):
    with pytest.raises(InputError, match="did you mean 'count'"):
        read(stack("count: {type: number, default: 1}", vm=server()), cuont="2")


def test_values_that_double_at_each_step_are_refused(read, monkeypatch):
    monkeypatch.setattr(limits, "TEMPLATE_STEPS", 10_000)
    value = (
        "{type: OS::Heat::Value, properties: {value: [{get_attr: [v%d, value]}, {get_attr: [v%d, value]}]}}"
    )
    values = {f"v{n + 1}": value % (n, n) for n in range(60)}
    with pytest.raises(InputError, match="values to work out"):
        read(stack(v0="{type: OS::Heat::Value, properties: {value: x}}", **values, vm=server()))


@pytest.mark.parametrize(
    "expression",
    [
        "{'Fn::Select': [1, [small, big]]}",
        "{'Fn::Select': [-1, [{get_attr: [vm, name]}, big]]}",
        "{'Fn::Select': [b, {a: small, b: big}]}",
        """{'Fn::Select': [0, '["big"]']}""",
        "{'Fn::Select': [1, {'Fn::Split': [',', 'small,big']}]}",
        "{'Fn::Join': ['', [bi, g, {'Fn::Select': [5, [x]]}]]}",
        "{'Fn::Replace': [{X: i}, bXg]}",
        "{Ref: size}",
        "{'Fn::Select': [b, {map_replace: [{a: x}, {keys: {a: b}, values: {x: big}}]}]}",
        "'101'",
    ],
)
def test_older_functions_and_flavors_by_id(read, expression):
    assert read(stack("size: {default: big}", vm=server(expression)))["vm"].flavor.name == "big"


def test_the_index_goes_into_values_and_not_into_keys(read, write):
    write("nested/member.yaml", stack("index: {}", vm=server("{'Fn::Select': [{Ref: index}, [small, big]]}")))
    found = read(
        stack(pool=GROUP % ("2, index_var: index", "{type: member.yaml, properties: {index: index}}"))
    )
    assert [component.flavor.name for component in found.values()] == ["small", "big"]


@pytest.mark.parametrize("kind", ["AWS::CloudFormation::WaitCondition", "AWS::EC2::EIP", "OS::Quantum::Net"])
def test_types_that_hold_no_server(read, kind):
    assert list(read(stack(helper=f"{{type: '{kind}'}}", vm=server()))) == ["vm"]


@pytest.mark.parametrize("kind", ["ElasticLoadBalancing::LoadBalancer", "RDS::DBInstance", "EKS::Cluster"])
def test_aws_types_that_may_hold_a_server(read, kind):
    with pytest.raises(InputError, match=kind):
        read(stack(helper=f"{{type: 'AWS::{kind}'}}", vm=server()))


def test_hints_name_replicas_and_the_named_come_first(read):
    hints = "scheduler_hints: {different_host: [{get_resource: db}, 1234-ab], same_host: {get_resource: log}}"
    found = read(stack(web=server(more=hints), db=server(), log=server()))
    assert list(found)[-1] == "web"
    assert found["web"].hints == Hints(same_host=("log-0",), different_host=("db-0", "1234-ab"))


def test_hints_in_a_circle_are_refused(read):
    first, second = (f"scheduler_hints: {{different_host: {{get_resource: {name}}}}}" for name in "ba")
    with pytest.raises(InputError, match="lead back"):
        read(stack(a=server(more=first), b=server(more=second)))


@pytest.mark.parametrize("hint", ["query: x", "different_host: {get_attr: [db, show, id]}"])
def test_a_hint_that_is_left_out_becomes_an_assumption(write, hint):
    path = write("main.yaml", stack(web=server(more=f"scheduler_hints: {{{hint}}}"), db=server()))
    (assumption,) = load_workload(path, INVENTORY).assumptions
    assert f"ignoring the hint {hint.partition(':')[0]} of web" in assumption
