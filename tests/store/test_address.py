"""Reading a Redis URL."""

import pytest

from tickstep.store.address import Address, parse_address


@pytest.mark.parametrize(
    ("url", "address"),
    [
        ("redis://host/", Address("host")),
        ("redis://me:p%2Fw@host:7000/12", Address("host", 7000, db=12, username="me", password="p/w")),
        ("redis://host?db=3", Address("host", db=3)),
        ("unix:///run/redis.sock?db=3&password=pw", Address(path="/run/redis.sock", db=3, password="pw")),
        ("rediss://host?ssl_strict=false", Address("host", tls={"ssl_strict": "false"})),
    ],
)
def test_a_url_gives_its_parts(url, address):
    assert parse_address(url) == address


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("redis://:sesame@host?ssl_ca_certs=ca.pem", "ssl_ca_certs needs a URL that begins with rediss://"),
        ("redis://:sesame@host?ssl_ca_certs=", "ssl_ca_certs needs a URL that begins with rediss://"),
        ("unix:///sesame?ssl_certfile=a.pem", "ssl_certfile needs a URL that begins with rediss://"),
        ("redis://host/sesame", "the database must be a number"),
        ("redis://host/1/2", "the database must be a number"),
        ("redis://host/-1", "the database must be a number"),
        ("redis://host?db=sesame", "the database must be a number"),
        ("rediss://host?ssl_keyfile=sesame", "ssl_keyfile needs ssl_certfile"),
        ("rediss://host?ssl_strict=sesame", "true or false"),
        ("rediss://host?ssl_ca_certs=sesame", "ssl_ca_certs cannot be used: No such file"),
        ("rediss://host?ssl_certfile=sesame", "ssl_certfile or ssl_keyfile cannot be used"),
        ("redis://me:12/sesame@host", "percent-encoded"),
    ],
)
def test_a_url_that_would_be_misread_is_refused_without_quoting_it(url, cause):
    with pytest.raises(ValueError, match=cause) as refusal:
        parse_address(url)
    assert "sesame" not in str(refusal.value)
