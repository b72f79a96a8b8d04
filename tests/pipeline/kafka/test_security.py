"""A broker that wants TLS or SASL, and creates no topic by itself."""

import os
import re
from types import SimpleNamespace

import pytest
import trustme
from cryptography.hazmat.primitives import serialization as pem

from schemas import encode
from tests.support.alertmanager import alert
from tests.support.kafka import create_topic, read_topic, send
from tests.support.parts import program
from tests.support.replays import lcmflow
from tests.support.screen import on_screen
from tests.support.traffic import SMALL_FLAGS, messy, write_csv
from tools.kafka import Broker, free_port

pytestmark = pytest.mark.integration

PASSWORD = "correct-horse"
LOGIN = "org.apache.kafka.common.security"

SETTINGS = """
listeners=PLAINTEXT://{address},CONTROLLER://{controller},\
SASL_SSL://127.0.0.1:%(both)d,SSL://127.0.0.1:%(tls)d,SASL_PLAINTEXT://127.0.0.1:%(sasl)d
listener.security.protocol.map=CONTROLLER:PLAINTEXT,PLAINTEXT:PLAINTEXT,SSL:SSL,\
SASL_SSL:SASL_SSL,SASL_PLAINTEXT:SASL_PLAINTEXT
auto.create.topics.enable=false
ssl.keystore.type=PEM
ssl.keystore.location=%(directory)s/server.pem
ssl.truststore.type=PEM
ssl.truststore.location=%(directory)s/ca.pem
listener.name.ssl.ssl.client.auth=required
sasl.enabled.mechanisms=PLAIN,SCRAM-SHA-256,SCRAM-SHA-512
""" + "".join(
    f"listener.name.{listener}.{mechanism}.sasl.jaas.config={LOGIN}.{module};\n"
    for listener in ("sasl_ssl", "sasl_plaintext")
    for mechanism, module in (
        ("plain", f'plain.PlainLoginModule required user_flows="{PASSWORD}"'),
        ("scram-sha-256", "scram.ScramLoginModule required"),
        ("scram-sha-512", "scram.ScramLoginModule required"),
    )
)


@pytest.fixture(scope="module")
def secure(tmp_path_factory):
    program("java"), program("mvn")
    directory, authority = tmp_path_factory.mktemp("secure"), trustme.CA()
    authority.cert_pem.write_to_path(directory / "ca.pem")
    for name in ("server", "client"):
        leaf = authority.issue_cert("127.0.0.1")
        key = pem.load_pem_private_key(leaf.private_key_pem.bytes(), None)
        pkcs8 = key.private_bytes(pem.Encoding.PEM, pem.PrivateFormat.PKCS8, pem.NoEncryption())
        (directory / f"{name}.pem").write_bytes(pkcs8 + leaf.cert_chain_pems[0].bytes())
    (directory / "password").write_text(PASSWORD + "\n")
    write_csv(directory / "flows.csv", messy(minutes=7, records=500))

    ports = {name: free_port() for name in ("both", "tls", "sasl")}
    users = [
        f"--add-scram=SCRAM-SHA-{bits}=[name=flows,password={PASSWORD}]" for bits in (256, 512)
    ]
    settings = SETTINGS % (ports | {"directory": directory})
    with Broker(directory / "kafka", settings=settings, formatting=users) as broker:
        yield SimpleNamespace(broker=broker, directory=directory, ports=ports)


def run(secure, command, listener, options, password=PASSWORD, check=True):
    arguments = [*command, "--brokers", f"127.0.0.1:{secure.ports[listener]}", *options.split()]
    environment = os.environ | {"LCMFLOW_SASL_PASSWORD": password}
    done = lcmflow(*arguments, cwd=secure.directory, env=environment, check=check)
    assert password not in done.stdout + done.stderr
    return done


@pytest.mark.parametrize(
    ("listener", "options"),
    [
        ("both", "--tls-ca ca.pem --sasl-user flows --sasl-mechanism SCRAM-SHA-512"),
        ("both", "--tls-ca ca.pem --sasl-user flows --sasl-mechanism PLAIN"),
        ("sasl", "--sasl-user flows --sasl-mechanism SCRAM-SHA-256 --sasl-password-file password"),
        ("tls", "--tls-ca ca.pem --tls-cert client.pem"),
    ],
)
def test_flows_go_in_and_laws_come_out(secure, topic, tmp_path, listener, options):
    password = "unused" if "--sasl-password-file" in options else PASSWORD
    run(secure, ["publish", "flows.csv", "--topic", topic], listener, options, password)
    command = ["run", "--input-topic", topic, "--topic-prefix", topic, "--state", tmp_path]
    run(secure, [*command, "--stop-at-end", "--flush", *SMALL_FLAGS], listener, options, password)
    assert read_topic(secure.broker, f"{topic}.posteriors")


def test_tail_logs_in_too(secure, topic):
    create_topic(secure.broker, f"{topic}.alerts")
    send(secure.broker, f"{topic}.alerts", [encode("alert", alert())])
    options = ["--brokers", f"127.0.0.1:{secure.ports['both']}", "--topic-prefix", topic]
    options += ["--tls-ca", secure.directory / "ca.pem", "--sasl-mechanism", "SCRAM-SHA-512"]
    options += ["--sasl-user", "flows", "--sasl-password-file", secure.directory / "password"]
    with on_screen("tail", *options) as screen:
        assert "firing" in screen.read(until="firing")


@pytest.mark.parametrize(
    ("options", "password", "cause"),
    [
        (
            "--tls-ca ca.pem --sasl-user flows --sasl-mechanism PLAIN",
            "wrong-horse",
            "refuses us: .*Authentication|Are the user and password right",
        ),
        ("--tls --sasl-user flows --sasl-mechanism PLAIN", PASSWORD, "certificate"),
        ("", PASSWORD, "does it speak PLAINTEXT"),
        ("--tls-ca nowhere.pem", PASSWORD, "--tls-ca nowhere.pem: No such file"),
    ],
)
def test_a_refusal_costs_one_line_that_names_the_cause(secure, options, password, cause):
    done = run(secure, ["publish", "flows.csv", "--topic", "t"], "both", options, password, False)
    (line,) = done.stderr.splitlines()
    assert done.returncode != 0
    assert re.search(cause, line)
