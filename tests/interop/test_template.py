"""The template as cfn-lint, the SAM transform and the SAM CLI see it, with each option on and off."""

import copy
import functools
import ipaddress
import itertools
import json
import os
import random
import re
import subprocess
import time
from pathlib import Path

import boto3
import cfnlint.api
import pytest
from cfnlint.decode import cfn_yaml
from moto.server import ThreadedMotoServer
from samtranslator.parser.parser import Parser
from samtranslator.translator.translator import Translator

SOURCE = (Path(__file__).parents[2] / "template.yaml").read_text()
TEMPLATE = json.loads(json.dumps(cfn_yaml.loads(SOURCE)))
DEFAULTS = {name: str(parameter["Default"]) for name, parameter in TEMPLATE["Parameters"].items()}
FUNCTIONS = ("Api", "Delivery", "Pruner")

SECRET = "arn:aws:secretsmanager:us-east-1:123456789012:secret:proxy-AbCdEf"
TOPIC = "arn:aws:sns:us-east-1:123456789012:events"
FIXED = {"FixedEgressAddresses": "true"}
SUBNETS = {"VpcSubnetIds": "subnet-0123456a,subnet-0123456b"}
GROUPS = {"VpcSecurityGroupIds": "sg-0123456a,sg-0123456b"}
PROXY = {"EgressProxySecretArn": SECRET}
DESTINATIONS = {"AwsDestinations": "true"}
FIFO = {"FifoIngestQueue": "true"}
SOURCES = {"IngestSourceArns": TOPIC}
OTHERS = {
    "AlarmEmail": "ops@example.com",
    "AllowedNetworks": "10.0.0.0/8,fd00::/8",
    "Architecture": "x86_64",
    "CreateDashboard": "false",
    "DeliveryMemory": "512",
    "ExtraCaSecretArn": SECRET.replace("proxy", "ca"),
    "MaxConcurrency": "2",
}
OPTIONS = {
    "defaults": {},
    "fixed addresses": FIXED,
    "own subnets": SUBNETS | GROUPS,
    "proxy": PROXY,
    "destinations": DESTINATIONS,
    "fifo": FIFO,
    "all together": FIXED | PROXY | DESTINATIONS | FIFO | SOURCES | OTHERS,
}
NO_VALUE = object()


def listed(value):
    return value if isinstance(value, list) else [value]


def packaged():
    template = copy.deepcopy(TEMPLATE)
    for name in FUNCTIONS:
        template["Resources"][f"{name}Function"]["Properties"]["CodeUri"] = "s3://artifacts/code.zip"
    return template


def transform(template, parameters):
    return Translator({}, Parser()).translate(template, parameters)


class Deployed:
    """What CloudFormation would make from these parameters.

    A resource's `Ref` reads as its logical id, and an attribute as `Table.Arn`. A reference to a resource
    whose condition is false fails, as it does on AWS.
    """

    def __init__(self, parameters):
        assert parameters.keys() <= DEFAULTS.keys()
        self.template = transform(packaged(), DEFAULTS | parameters)
        self.values = DEFAULTS | parameters
        self.values["IngestSourceArns"] = self.values["IngestSourceArns"].split(",")
        self.values |= {
            "AWS::NoValue": NO_VALUE,
            "AWS::AccountId": "123456789012",
            "AWS::Partition": "aws",
            "AWS::Region": "us-east-1",
            "AWS::StackName": "hooks",
            "AWS::URLSuffix": "amazonaws.com",
        }
        self.present = self._present("Resources")
        self.resources, self.needs = {}, {}
        for name, resource in self.present.items():
            self.references = self.needs[name] = set()
            for other in listed(resource.get("DependsOn", [])):
                self._reference(other)
            self.resources[name] = self.resolve(resource.get("Properties", {}))
        self.references = set()
        self.outputs = {name: self.resolve(one["Value"]) for name, one in self._present("Outputs").items()}

    def _present(self, section):
        entries = self.template[section].items()
        return {name: one for name, one in entries if "Condition" not in one or self._holds(one["Condition"])}

    def _holds(self, condition):
        return self.resolve(self.template["Conditions"][condition])

    def _reference(self, name):
        if name in self.values:
            return self.values[name]
        resource = name.split(".")[0]
        assert resource in self.present, f"{resource} does not exist with these parameters"
        self.references.add(resource)
        return name

    def resolve(self, node):
        match node:
            case {"Fn::If": [condition, when_true, when_false]}:
                return self.resolve(when_true if self._holds(condition) else when_false)
            case {"Condition": str(condition)}:
                return self._holds(condition)
            case list():
                return [value for value in map(self.resolve, node) if value is not NO_VALUE]
            case dict():
                resolved = {key: self.resolve(value) for key, value in node.items()}
                return self._apply({key: value for key, value in resolved.items() if value is not NO_VALUE})
        return node

    def _apply(self, node):
        match node:
            case {"Ref": name}:
                return self._reference(name)
            case {"Fn::GetAtt": parts}:
                return self._reference(".".join(parts))
            case {"Fn::Sub": argument}:
                text, own = (argument, {}) if isinstance(argument, str) else argument
                return re.sub(r"\$\{(.+?)\}", lambda at: own.get(at[1]) or self._reference(at[1]), text)
            case {"Fn::GetAZs": _}:
                return ["us-east-1a", "us-east-1b"]
            case {"Fn::Select": [index, values]}:
                return values[index]
            case {"Fn::Split": [separator, text]}:
                return text.split(separator)
            case {"Fn::Join": [separator, values]}:
                return separator.join(values)
            case {"Fn::Equals": [left, right]}:
                return left == right
            case {"Fn::Not": [value]}:
                return not value
            case {"Fn::And": values}:
                return all(values)
            case {"Fn::Or": values}:
                return any(values)
        assert not any(key.startswith("Fn::") for key in node), node
        return node

    def broken_rules(self):
        return [
            name
            for name, rule in self.template["Rules"].items()
            if self.resolve(rule["RuleCondition"])
            and not all(self.resolve(assertion["Assert"]) for assertion in rule["Assertions"])
        ]

    def of_type(self, kind):
        return {name: one for name, one in self.resources.items() if self.present[name]["Type"] == kind}

    def waits_for(self, name):
        return self.needs[name].union(*map(self.waits_for, self.needs[name]))

    def variables(self, function):
        return self.resources[f"{function}Function"]["Environment"]["Variables"]

    def grants(self):
        """Each function, action and resource that the three roles allow."""
        attached = self.of_type("AWS::IAM::Policy").values()
        found = set()
        for function in FUNCTIONS:
            role = f"{function}Role"
            assert "ManagedPolicyArns" not in self.resources[role]
            for policy in self.resources[role]["Policies"] + [p for p in attached if role in p["Roles"]]:
                for statement in policy["PolicyDocument"]["Statement"]:
                    assert statement["Effect"] == "Allow" and "Condition" not in statement
                    actions, resources = listed(statement["Action"]), listed(statement["Resource"])
                    found |= set(itertools.product([function], actions, resources))
        return found


@functools.cache
def deployed(**parameters):
    return Deployed(parameters)


def accepts(parameter, value):
    """CloudFormation matches the whole value, with Java's classes, which are ASCII."""
    return bool(re.fullmatch(TEMPLATE["Parameters"][parameter]["AllowedPattern"], value, re.ASCII))


def consuming(queue):
    actions = ("ChangeMessageVisibility", "DeleteMessage", "GetQueueAttributes", "ReceiveMessage")
    return {("Delivery", f"sqs:{action}", f"{queue}.Arn") for action in actions}


NETWORK_INTERFACES = {
    ("Delivery", f"ec2:{action}", "*")
    for action in (
        "AssignPrivateIpAddresses",
        "CreateNetworkInterface",
        "DeleteNetworkInterface",
        "DescribeNetworkInterfaces",
        "DescribeSubnets",
        "UnassignPrivateIpAddresses",
    )
}


@pytest.mark.parametrize("parameters", OPTIONS.values(), ids=OPTIONS)
def test_the_template_is_valid(parameters):
    template = packaged()
    for name, value in parameters.items():
        template["Parameters"][name]["Default"] = value
    if "VpcSecurityGroupIds" in parameters:
        # The one ignored check is ignored only for this parameter's empty default.
        del template["Metadata"]["cfn-lint"]
    assert cfnlint.api.lint(json.dumps(template, indent=1), regions=["us-east-1"]) == []
    assert deployed(**parameters).broken_rules() == []


@pytest.mark.parametrize(
    ("option", "grants", "outputs"),
    [
        ("fixed addresses", NETWORK_INTERFACES, {"EgressAddresses": "EgressAddressA,EgressAddressB"}),
        ("own subnets", NETWORK_INTERFACES, {}),
        ("proxy", {("Delivery", "secretsmanager:GetSecretValue", SECRET)}, {}),
        (
            "destinations",
            {("Delivery", "sts:AssumeRole", "arn:aws:iam::*:role/*")},
            {"AwsPrincipalArn": "DeliveryRole.Arn"},
        ),
        (
            "fifo",
            consuming("FifoQueue"),
            {
                "FifoIngestQueueUrl": "FifoQueue",
                "FifoIngestQueueArn": "FifoQueue.Arn",
                "FifoIngestDeadLettersArn": "FifoDeadLetters.Arn",
            },
        ),
    ],
)
def test_an_option_adds_its_own_permissions_and_outputs_and_no_others(option, grants, outputs):
    off, on = deployed(), deployed(**OPTIONS[option])
    assert on.grants() == off.grants() | grants and not off.grants() & grants
    assert on.outputs == off.outputs | outputs and not off.outputs.keys() & outputs.keys()


@pytest.mark.parametrize(
    ("parameters", "functions", "variable", "value"),
    [
        (PROXY, ["Delivery"], "HOOKWELL_PROXY_ARN", SECRET),
        (DESTINATIONS, ["Api", "Delivery"], "HOOKWELL_AWS_PRINCIPAL", "DeliveryRole.Arn"),
        (FIFO, ["Delivery"], "HOOKWELL_FIFO_INGEST_QUEUE_ARN", "FifoQueue.Arn"),
        (FIFO, ["Delivery"], "HOOKWELL_FIFO_INGEST_QUEUE_URL", "FifoQueue"),
    ],
)
def test_a_variable_is_set_only_with_its_option(parameters, functions, variable, value):
    for name in FUNCTIONS:
        assert deployed().variables(name).get(variable, "") == ""
        assert deployed(**parameters).variables(name).get(variable) == (value if name in functions else None)


def test_the_default_stack_has_no_vpc_and_nothing_more_to_pay_for_when_idle():
    stack = deployed()
    assert not [name for name, one in stack.present.items() if one["Type"].startswith("AWS::EC2::")]
    assert not [name for name in FUNCTIONS if "VpcConfig" in stack.resources[f"{name}Function"]]
    charged = ("AWS::CloudWatch::Alarm", "AWS::SecretsManager::Secret", "AWS::Lambda::EventSourceMapping")
    assert [len(stack.of_type(kind)) for kind in charged] == [9, 2, 3]


def test_each_zone_sends_through_its_own_fixed_address():
    stack = deployed(**FIXED)
    resources, config = stack.resources, stack.resources["DeliveryFunction"]["VpcConfig"]
    associations = stack.of_type("AWS::EC2::SubnetRouteTableAssociation")
    tables = {one["SubnetId"]: one["RouteTableId"] for one in associations.values()}
    routes = stack.of_type("AWS::EC2::Route")
    way_out = {o["RouteTableId"]: o for o in routes.values() if o["DestinationCidrBlock"] == "0.0.0.0/0"}

    addresses = {}
    for subnet in config["SubnetIds"]:
        zone, nat = resources[subnet]["AvailabilityZone"], resources[way_out[tables[subnet]]["NatGatewayId"]]
        assert resources[nat["SubnetId"]]["AvailabilityZone"] == zone
        assert way_out[tables[nat["SubnetId"]]]["GatewayId"] == "InternetGateway"
        assert tables[subnet] in resources["DynamoDbEndpoint"]["RouteTableIds"]
        addresses[zone] = nat["AllocationId"].removesuffix(".AllocationId")
    assert len(addresses) == 2 and list(addresses.values()) == stack.outputs["EgressAddresses"].split(",")
    assert resources["DynamoDbEndpoint"]["VpcEndpointType"] == "Gateway"
    assert stack.waits_for("DeliveryFunction") >= {"DeliveryVpcPolicy", *routes, *associations}
    assert "VpcConfig" not in resources["ApiFunction"] | resources["PrunerFunction"]


def test_the_function_joins_named_subnets_once_its_role_allows_that():
    stack = deployed(**SUBNETS, **GROUPS)
    assert stack.resources["DeliveryFunction"]["VpcConfig"] == {
        "SubnetIds": ["subnet-0123456a", "subnet-0123456b"],
        "SecurityGroupIds": ["sg-0123456a", "sg-0123456b"],
    }
    assert stack.resources.keys() - deployed().resources.keys() == {"DeliveryVpcPolicy"}
    assert "DeliveryVpcPolicy" in stack.waits_for("DeliveryFunction")


@pytest.mark.parametrize(
    ("parameters", "rules"),
    [
        (SUBNETS, ["SubnetsNeedSecurityGroups"]),
        (GROUPS, ["SecurityGroupsNeedSubnets"]),
        (FIXED | SUBNETS | GROUPS, ["OneVpc"]),
        (FIXED | SUBNETS, ["OneVpc", "SubnetsNeedSecurityGroups"]),
        (FIXED | GROUPS, ["OneVpc", "SecurityGroupsNeedSubnets"]),
    ],
)
def test_two_vpcs_or_half_of_one_are_refused(parameters, rules):
    assert deployed(**parameters).broken_rules() == rules


def test_every_queue_is_polled_dead_lettered_and_watched():
    stack = deployed(**OPTIONS["all together"])
    mappings = {o["EventSourceArn"]: o for o in stack.of_type("AWS::Lambda::EventSourceMapping").values()}
    alarms = stack.of_type("AWS::CloudWatch::Alarm").values()
    watched = {(alarm["Dimensions"][0]["Value"], alarm["MetricName"]) for alarm in alarms}
    for queue, receives in {
        "IngestQueue": 12,
        "FifoQueue": 12,
        "DeliveryQueue": 20,
        "DrainQueue": 20,
    }.items():
        mapping, redrive = mappings[f"{queue}.Arn"], stack.resources[queue]["RedrivePolicy"]
        dead_letters = redrive["deadLetterTargetArn"].removesuffix(".Arn")
        assert mapping["FunctionName"] == "DeliveryFunction"
        assert mapping["FunctionResponseTypes"] == ["ReportBatchItemFailures"]
        assert mapping["ScalingConfig"] == {"MaximumConcurrency": "2"}
        assert consuming(queue) <= stack.grants() and queue in stack.variables("Delivery").values()
        assert redrive["maxReceiveCount"] == receives
        for name in (queue, dead_letters):
            assert stack.resources[name].get("FifoQueue", False) == (queue == "FifoQueue")
        assert (f"{queue}.QueueName", "ApproximateAgeOfOldestMessage") in watched
        assert (f"{dead_letters}.QueueName", "ApproximateNumberOfMessagesVisible") in watched


def test_only_the_delivery_function_gets_more_memory():
    resources = deployed(DeliveryMemory="512").resources
    assert [int(resources[f"{name}Function"]["MemorySize"]) for name in FUNCTIONS] == [256, 512, 256]


def test_no_limit_on_concurrency_is_an_empty_setting_which_removes_an_earlier_one():
    mappings = deployed(**FIFO).of_type("AWS::Lambda::EventSourceMapping").values()
    assert [mapping["ScalingConfig"] for mapping in mappings] == [{}] * 4


@pytest.mark.parametrize(
    ("parameters", "queues"),
    [(FIFO, []), (SOURCES, ["IngestQueue"]), (FIFO | SOURCES, ["FifoQueue", "IngestQueue"])],
)
def test_only_the_listed_sources_may_send(parameters, queues):
    policies = deployed(**parameters).of_type("AWS::SQS::QueuePolicy").values()
    assert sorted(queue for policy in policies for queue in policy["Queues"]) == queues
    for policy in policies:
        [statement] = policy["PolicyDocument"]["Statement"]
        assert statement["Resource"] == f"{policy['Queues'][0]}.Arn"
        assert statement["Condition"] == {"ArnEquals": {"aws:SourceArn": [TOPIC]}}


def test_the_fifo_queue_compares_bodies_only_when_eventbridge_may_need_it():
    assert deployed(**FIFO).resources["FifoQueue"]["ContentBasedDeduplication"] is False
    assert deployed(**FIFO, **SOURCES).resources["FifoQueue"]["ContentBasedDeduplication"] is True


def test_steady_returns_raise_an_alarm_and_a_brief_throttle_does_not():
    stack = deployed()
    alarm = stack.resources["ReturnedAlarm"]
    period, needed = alarm["Period"], alarm["EvaluationPeriods"]
    assert (alarm["ComparisonOperator"], alarm["Threshold"]) == ("GreaterThanThreshold", 0)
    # Returns that last for less than a period can fall into two.
    assert period >= 120 and alarm.get("DatapointsToAlarm", needed) > 2 and period * needed <= 900
    assert alarm["TreatMissingData"] == "notBreaching" and alarm["AlarmActions"] == ["AlarmTopic"]

    metric = [alarm["Namespace"], alarm["MetricName"], *alarm["Dimensions"][0].values()]
    assert metric == ["Hookwell", "Returned", "Stack", stack.variables("Delivery")["HOOKWELL_STACK"]]
    widgets = json.loads(stack.resources["Dashboard"]["DashboardBody"])["widgets"]
    assert any(metric in widget["properties"]["metrics"] for widget in widgets)


@pytest.mark.parametrize("parameters", OPTIONS.values(), ids=OPTIONS)
def test_no_option_touches_what_holds_data(parameters):
    off, on = deployed(), deployed(**parameters)
    queues = ("IngestQueue", "IngestDeadLetters", "DeliveryQueue", "DrainQueue", "DeliveryDeadLetters")
    for name in ("Table", "EncryptionKey", "AdminKey", *queues):
        assert on.resources[name] == off.resources[name]
    for name in ("Table", "EncryptionKey"):
        assert on.present[name]["DeletionPolicy"] == "RetainExceptOnCreate"


def test_the_apis_auth_section_changes_nothing():
    without = packaged()
    del without["Resources"]["HttpApi"]["Properties"]["Auth"]
    assert transform(without, dict(DEFAULTS)) == deployed().template


@pytest.mark.parametrize(
    ("parameter", "good", "bad"),
    [
        ("MaxConcurrency", ["0", "2", "10", "999", "1000"], ["", "1", "01", "2.5", "-2", "1001"]),
        ("VpcSubnetIds", ["", *SUBNETS.values()], ["sg-0123456a", "subnet-0123456a,", "subnet-1, subnet-2"]),
        ("VpcSecurityGroupIds", ["", *GROUPS.values()], ["default", "subnet-0123456a", ",sg-0123456a"]),
        ("EgressProxySecretArn", ["", SECRET], ["proxy", "http://user:password@proxy.example:3128", TOPIC]),
        ("ExtraCaSecretArn", ["", SECRET, SECRET.replace(":aws:", ":aws-cn:")], ["ca", TOPIC]),
        (
            "AllowedNetworks",
            # Rust takes a prefix with a leading zero, and an address with bits beyond its prefix.
            ["", " , ", "10.0.0.0/8, ::1\t192.168.1.7,,FD00::/8\n", "10.0.0.0/08", "::/064", "10.1.2.3/8"],
            # Python takes the first four, and Rust does not.
            ["10.0.0.0/255.0.0.0", "10.0.0.0/008", "::/0064", "fe80::1%eth0"]
            + ["10.0.0.0/8;10.1.0.0/16", "10.0.0.0/810.1.0.0/16", "10.0.0.0 /8", "::1,localhost", "[::1]"],
        ),
    ],
)
def test_a_parameters_pattern_refuses_mistakes(parameter, good, bad):
    assert [value for value in good + bad if accepts(parameter, value)] == good


def candidate_networks():
    """Addresses of every shape, right and wrong, and each of them with a character changed."""
    addresses = [f"{octet}.0.0.{octet}" for octet in [*range(300), "00", "01", "010", ""]]
    addresses += ["10", "10.0.0", "10.0.0.0.0"]
    for before, after, ipv4 in itertools.product(range(10), range(10), ([], ["192.0.2.1"])):
        head, tail = ["fd0A"] * before, ["1"] * after + ipv4
        addresses += [":".join(head) + "::" + ":".join(tail), ":".join(head + tail)]
    networks = [address + prefix for address in addresses for prefix in ("", "/", "/8", "/33", "/129")]
    networks += [f"{address}/{length}" for address in ("10.0.0.0", "fd00::") for length in range(140)]
    chance = random.Random(0)
    for network in networks:
        yield network
        at = chance.randrange(len(network) + 1)
        yield network[:at] + chance.choice(["", *"0129afg:./"]) + network[at + chance.randrange(2) :]


def test_allowed_networks_agrees_with_pythons_parser():
    def parses(text):
        try:
            return bool(ipaddress.ip_network(text, strict=False))
        except ValueError:
            return False

    # Python is laxer than Rust about netmasks and leading zeros in a prefix. The test above has those.
    candidates = {text for text in candidate_networks() if text and not re.search(r"/(0\d|.*\.)", text)}
    good = set(filter(parses, candidates))
    assert len(good) > 1000 and len(candidates - good) > 1000
    assert {text for text in candidates if accepts("AllowedNetworks", text)} == good
    several = ", ".join(sorted(good)[::10])
    assert accepts("AllowedNetworks", several) and not accepts("AllowedNetworks", several + ",10.0.0/8")


# Stands in for Cargo Lambda. Its "binary" is the name of the processor that it was asked for.
CARGO = """#!/bin/sh
[ "$1" = lambda ] || exit 1
for binary; do :; done
mkdir -p "target/lambda/$binary"
case "$*" in *--arm64*) printf arm64 ;; *) printf x86_64 ;; esac > "target/lambda/$binary/bootstrap"
"""


@pytest.fixture(scope="module")
def endpoint():
    """moto, with the bucket's stack that SAM would make. SAM refuses the one that moto makes for it."""
    moto = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    moto.start()
    # moto finds the bucket in a template's URL only if the host is a name.
    url = f"http://localhost:{moto.get_host_and_port()[1]}"
    formation = boto3.client("cloudformation", endpoint_url=url)
    bucket = {
        "Resources": {"Bucket": {"Type": "AWS::S3::Bucket", "Properties": {"BucketName": "artifacts"}}},
        "Outputs": {"SourceBucket": {"Value": {"Ref": "Bucket"}}},
    }
    formation.create_stack(
        StackName="aws-sam-cli-managed-default",
        TemplateBody=json.dumps(bucket),
        Tags=[{"Key": "ManagedStackSource", "Value": "AwsSamCli"}],
    )
    yield url
    moto.stop()


@pytest.mark.filterwarnings("ignore:Tried to parse AWS")
@pytest.mark.parametrize(
    ("build_options", "answer", "built"),
    [([], "x86_64", "arm64"), (["--parameter-overrides", "Architecture=x86_64"], "", "x86_64")],
)
def test_a_guided_deploy_takes_the_defaults_and_the_processor_that_was_built_for(
    endpoint, tmp_path, build_options, answer, built
):
    (tmp_path / "template.yaml").write_text(SOURCE)
    for name in FUNCTIONS:
        folder = tmp_path / "functions" / name.lower()
        folder.mkdir(parents=True)
        (folder / "Cargo.toml").touch()
    for name in ("cargo", "cargo-lambda"):
        (tmp_path / name).write_text(CARGO)
        (tmp_path / name).chmod(0o755)
    # A recent check keeps SAM from asking PyPI for its newest version.
    (tmp_path / "metadata.json").write_text(json.dumps({"lastVersionCheck": time.time()}))
    environment = os.environ | {
        "AWS_ENDPOINT_URL": endpoint,
        "PATH": f"{tmp_path}:{os.environ['PATH']}",
        "__SAM_CLI_APP_DIR": str(tmp_path),
    }

    def sam(*arguments, typed=""):
        run = subprocess.run(
            ["sam", *arguments], cwd=tmp_path, env=environment, input=typed, capture_output=True, text=True
        )
        assert run.returncode == 0, run.stdout + run.stderr

    sam("build", *build_options)
    # The questions are the stack's name, the region, the processor, and then all the others.
    stack = f"hooks-{built.replace('_', '-')}"
    sam("deploy", "--guided", typed=f"{stack}\n\n{answer}" + "\n" * 100)

    s3 = boto3.client("s3", endpoint_url=endpoint)
    uploads = s3.list_objects_v2(Bucket="artifacts", Prefix=stack)["Contents"]
    [key] = [one["Key"] for one in uploads if one["Key"].endswith(".template")]
    sent = cfn_yaml.loads(s3.get_object(Bucket="artifacts", Key=key)["Body"].read().decode())
    resources = transform(json.loads(json.dumps(sent)), dict(DEFAULTS))["Resources"]
    for name in FUNCTIONS:
        assert (tmp_path / f".aws-sam/build/{name}Function/bootstrap").read_text() == built
        assert resources[f"{name}Function"]["Properties"]["Architectures"] == [built]
