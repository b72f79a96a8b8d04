"""OAUTHBEARER, Kerberos and ACLs on a real broker, and as much of MSK's login as needs no AWS."""

import base64
import json
import os
import subprocess
import time
from importlib.util import find_spec
from types import SimpleNamespace

import pytest
from kafka import KafkaAdminClient
from kafka.admin import (
    ACL,
    ACLOperation,
    ACLPermissionType,
    ACLResourcePatternType,
    ResourcePattern,
    ResourceType,
)
from kafka.net.sasl import get_sasl_mechanism

from pipeline.kafka.security import security_options
from pipeline.settings import Settings
from pipeline.streaming.servers import ServerProcess
from tests.support.kafka import read_topic, send_flows, wait_until
from tests.support.parts import missing, program
from tests.support.replays import lcmflow
from tests.support.traffic import SMALL_FLAGS, messy
from tests.support.web import stand_in
from tools.kafka import Broker, free_port

pytestmark = pytest.mark.integration

LOGIN = "listener.name.sasl_plaintext.%s.sasl.jaas.config=%s;\n"
SETTINGS = (
    """
listeners=PLAINTEXT://{address},CONTROLLER://{controller},SASL_PLAINTEXT://127.0.0.1:%(port)d
listener.security.protocol.map=CONTROLLER:PLAINTEXT,PLAINTEXT:PLAINTEXT,\
SASL_PLAINTEXT:SASL_PLAINTEXT
sasl.enabled.mechanisms=OAUTHBEARER,GSSAPI
sasl.kerberos.service.name=kafka
authorizer.class.name=org.apache.kafka.metadata.authorizer.StandardAuthorizer
super.users=User:ANONYMOUS;User:flows
"""
    + LOGIN
    % (
        "oauthbearer",
        "org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule required "
        'unsecuredLoginStringClaim_sub="broker"',
    )
    + LOGIN
    % (
        "gssapi",
        "com.sun.security.auth.module.Krb5LoginModule required isInitiator=false useKeyTab=true "
        'storeKey=true keyTab="%(directory)s/kafka.keytab" principal="kafka/127.0.0.1@TEST"',
    )
)
KERBEROS = """
[libdefaults]
default_realm = TEST
dns_canonicalize_hostname = false
dns_lookup_kdc = false
dns_lookup_realm = false
rdns = false
qualify_shortname = ""
[realms]
TEST = {
  kdc = 127.0.0.1:%(kdc)d
  kdc_listen = 127.0.0.1:%(kdc)d
  kdc_tcp_listen = 127.0.0.1:%(kdc)d
  database_name = %(directory)s/principals
  key_stash_file = %(directory)s/stash
}
[logging]
kdc = STDERR
"""


@pytest.fixture(scope="module")
def realm(tmp_path_factory):
    """A KDC on loopback. Yields its directory, with keytabs for the broker and the user."""
    directory = tmp_path_factory.mktemp("kerberos")
    config = directory / "krb5.conf"
    config.write_text(KERBEROS % {"kdc": free_port(), "directory": directory})
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PATH", "/usr/sbin", prepend=os.pathsep)
        patch.setenv("KRB5_CONFIG", str(config))
        patch.setenv("KRB5_KDC_PROFILE", str(config))
        patch.setenv("JDK_JAVA_OPTIONS", f"-Djava.security.krb5.conf={config}")
        commands = [[program("kdb5_util"), "create", "-s", "-P", "master"]]
        for name, keytab in (("kafka/127.0.0.1", "kafka"), ("flows", "flows")):
            commands += [[program("kadmin.local"), "addprinc", "-randkey", name]]
            commands += [["kadmin.local", "ktadd", "-k", f"{directory}/{keytab}.keytab", name]]
        for command in commands:
            subprocess.run(command, check=True, capture_output=True)
        kdc = ServerProcess("the KDC", [program("krb5kdc"), "-n"], directory / "kdc.log")
        try:
            kdc.await_line("commencing operation")
            yield directory
        finally:
            kdc.stop()


@pytest.fixture(scope="module")
def secure(realm):
    program("java"), program("mvn")
    port = free_port()
    with Broker(realm / "kafka", settings=SETTINGS % {"port": port, "directory": realm}) as broker:
        yield SimpleNamespace(broker=broker, address=f"127.0.0.1:{port}")


@pytest.fixture
def run(secure, topic, tmp_path):
    send_flows(secure.broker, topic, messy(minutes=7, records=500))

    def run(mechanism, *options, **variables):
        arguments = ["run", "--brokers", secure.address, "--sasl-mechanism", mechanism, *options]
        arguments += ["--input-topic", topic, "--topic-prefix", f"out-{topic}", *SMALL_FLAGS]
        arguments += ["--state", tmp_path, "--stop-at-end", "--flush"]
        return lcmflow(*arguments, env=os.environ | variables, check=False)

    return run


def token(user):
    """A JSON web token without a signature, which Kafka's own validator takes."""
    claims = {"sub": user, "iat": int(time.time()) - 60, "exp": int(time.time()) + 600}
    parts = (base64.urlsafe_b64encode(json.dumps(p).encode()) for p in ({"alg": "none"}, claims))
    return b"".join(part.rstrip(b"=") + b"." for part in parts).decode()


def test_oauth_gets_one_token_with_its_client_credentials(run, secure, topic):
    requests = []

    def issuer(path, headers, body):
        requests.append((headers["Authorization"], body))
        return 200, {"access_token": token("flows"), "expires_in": 600}

    with stand_in(issuer) as url:
        options = ["--sasl-token-url", url, "--sasl-user", "id", "--sasl-scope", "kafka"]
        done = run("OAUTHBEARER", *options, "--sasl-extension=pool=a", LCMFLOW_SASL_PASSWORD="a/b")
    assert read_topic(secure.broker, f"out-{topic}.posteriors"), done.stderr
    login = f"Basic {base64.b64encode(b'id:a/b').decode()}"
    assert requests == [(login, "grant_type=client_credentials&scope=kafka")]


def test_an_issuers_refusal_is_the_error(run):
    with stand_in(lambda *_: (401, {"error": "invalid_client"})) as url:
        options = ["--sasl-token-url", url, "--sasl-user", "id"]
        assert "invalid_client" in run("OAUTHBEARER", *options, LCMFLOW_SASL_PASSWORD="xy").stderr


def test_kerberos_logs_in_with_a_keytab(run, secure, realm, topic):
    if not find_spec("gssapi"):
        missing("the extra [kerberos] is not installed")
    assert "Kerberos credentials" in run("GSSAPI", KRB5CCNAME="MEMORY:").stderr
    done = run("GSSAPI", KRB5CCNAME="MEMORY:", KRB5_CLIENT_KTNAME=f"{realm}/flows.keytab")
    assert read_topic(secure.broker, f"out-{topic}.posteriors"), done.stderr


def test_msk_signs_its_login_with_the_credentials_of_the_environment(monkeypatch):
    variables = {"ACCESS_KEY_ID": "KEY", "SECRET_ACCESS_KEY": "x", "DEFAULT_REGION": "eu-west-1"}
    for name, value in (variables | {"EC2_METADATA_DISABLED": "true"}).items():
        monkeypatch.setenv(f"AWS_{name}", value)
    options = security_options(Settings(sasl_mechanism="AWS_MSK_IAM"))
    login = get_sasl_mechanism(options["sasl_mechanism"])(host="127.0.0.1", **options)
    credential = json.loads(login.auth_bytes())["x-amz-credential"]
    assert credential.startswith("KEY/")
    assert credential.endswith("/eu-west-1/kafka-cluster/aws4_request")


def test_each_missing_acl_is_named_and_the_documented_ones_are_enough(run, secure, topic):
    def attempt():
        return run("OAUTHBEARER", LCMFLOW_SASL_PASSWORD=token(topic)).stderr

    def allow(operation, kind, name, pattern="LITERAL"):
        resource = ResourcePattern(ResourceType[kind], name, ACLResourcePatternType[pattern])
        acl = ACL(f"User:{topic}", "*", ACLOperation[operation], ACLPermissionType.ALLOW, resource)
        with KafkaAdminClient(bootstrap_servers=secure.broker.address) as admin:
            assert not admin.create_acls([acl])["failed"]

    assert f"cannot read {topic} at {secure.address}: the user is not allowed" in attempt()
    allow("READ", "TOPIC", topic)
    wait_until(lambda: "the ACL Write" in attempt())
    allow("WRITE", "TOPIC", f"out-{topic}.", "PREFIXED")
    wait_until(lambda: "the ACL Create" in attempt())
    allow("CREATE", "TOPIC", f"out-{topic}.", "PREFIXED")
    wait_until(lambda: "cannot show the lag in the group" in attempt())
    assert read_topic(secure.broker, f"out-{topic}.posteriors")
    allow("READ", "GROUP", f"out-{topic}")
    wait_until(lambda: "warning" not in attempt())
