"""HTTPS, secrets in URLs, and the registry's rights."""

import base64
import ssl

import pytest
import trustme

from pipeline.common import web
from pipeline.common.errors import OutageError, OutputError
from pipeline.outputs.sinks.encodings import _schema_id
from pipeline.settings import Settings
from tests.support.web import stand_in


def test_https_trusts_the_systems_store_and_says_what_is_wrong(tmp_path, monkeypatch):
    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    with stand_in(lambda *_: (200, "hello"), tls=context) as url:
        with pytest.raises(OutageError, match="not trusted: unable to get local issuer"):
            web.request("GET", url)
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "ca.pem"))  # OpenSSL's default store
        assert web.request("GET", url).json() == "hello"
    with pytest.raises(OutageError, match="Connection refused"):
        web.request("GET", url)


@pytest.mark.parametrize("secret", ["a/b+c=", "/start", "a#b?c", "a%2Fb", "a@b", "12x/y"])
def test_a_secret_is_taken_as_it_was_pasted(secret):
    with stand_in(lambda path, headers, _: (200, [path, headers["Authorization"]])) as url:
        given = Settings(schema_registry=url.replace("//", f"//key:{secret}@") + "/base")
        path, login = web.request("GET", given.schema_registry, "/x").json()
    assert path == "/base/x"
    assert base64.b64decode(login.split()[1]).decode() == f"key:{secret.replace('%2F', '/')}"
    assert given.model_dump()["schema_registry"] == f"{url}/..."


def test_an_at_sign_in_a_path_is_no_login():
    url = "http://relay:8080/to/ops@example.com"
    assert Settings(webhook=url).webhook == (url,)


def test_a_refusal_gives_its_reason_without_the_secrets():
    def refuse(path, headers, _):
        return 400, f"no channel for {path} with {headers['Authorization']}"

    with stand_in(refuse) as url, pytest.raises(OutputError) as raised:
        web.request("POST", url.replace("//", "//someone:pw@") + "/T0KEN?key=s3cret")
    assert str(raised.value).endswith('answered 400: "no channel for /...?key=... with Basic ..."')


@pytest.mark.parametrize("is_registered", [True, False])
def test_read_only_credentials_do_for_a_schema_that_is_registered(is_registered):
    def registry(path, *_):
        if path.endswith("/versions"):
            return 403, {"message": "User is denied operation Write"}
        return (200, {"id": 7}) if is_registered else (404, {"error_code": 40401})

    with stand_in(registry) as url:
        if is_registered:
            assert _schema_id(url, "laws-value", "posterior") == 7
        else:
            with pytest.raises(OutputError, match=r"register the schema of laws-value: .*denied"):
                _schema_id(url, "laws-value", "posterior")


def test_a_proxys_404_is_an_outage_of_the_registry():
    with stand_in(lambda *_: (404, "no upstream")) as url, pytest.raises(OutageError):
        _schema_id(url, "laws-value", "posterior")
