"""A real MQTT broker (amqtt) on loopback, with one user and a second port for TLS."""

import datetime
import json
import socket
import subprocess
import sys
import time

from argon2 import PasswordHasher
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

USER, PASSWORD = "me", "not/so secret"
_PATIENCE_S = 60


def eventually(condition):
    end_s = time.monotonic() + _PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < end_s, "it never happened"
        time.sleep(0.02)
    return result


def _free_ports():
    with socket.create_server(("127.0.0.1", 0)) as first, socket.create_server(("127.0.0.1", 0)) as second:
        return first.getsockname()[1], second.getsockname()[1]


def _write_certificate(certificate_path, key_path):
    key = ec.generate_private_key(ec.SECP256R1())
    name = x509.Name.from_rfc4514_string("CN=localhost")
    now, day = datetime.datetime.now(datetime.UTC), datetime.timedelta(days=1)
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
    builder = builder.add_extension(x509.SubjectAlternativeName([x509.DNSName("localhost")]), critical=False)
    pem = serialization.Encoding.PEM
    certificate_path.write_bytes(builder.sign(key, hashes.SHA256()).public_bytes(pem))
    key_path.write_bytes(
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    )


class Broker:
    def __init__(self, folder):
        self.port, self.tls_port = _free_ports()
        self.url = f"mqtt://{USER}@127.0.0.1:{self.port}"
        self.certificate = folder / "certificate.pem"
        _write_certificate(self.certificate, folder / "key.pem")
        (folder / "users").write_text(f"{USER}:{PasswordHasher(1, 8, 1).hash(PASSWORD)}")
        tls = {"ssl": True, "certfile": str(self.certificate), "keyfile": str(folder / "key.pem")}
        config = {
            "listeners": {
                "default": {"type": "tcp", "bind": f"127.0.0.1:{self.port}"},
                "tls": {"type": "tcp", "bind": f"127.0.0.1:{self.tls_port}", **tls},
            },
            "plugins": {
                "amqtt.plugins.authentication.FileAuthPlugin": {"password_file": str(folder / "users")}
            },
        }
        self._config = folder / "broker.yaml"
        self._config.write_text(json.dumps(config))

    def start(self):
        command = [sys.executable, "-m", "amqtt.scripts.broker_script", "-c", self._config]
        self._process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        eventually(self._listens)

    def _listens(self):
        assert self._process.poll() is None, "the broker did not start"
        with socket.socket() as plain, socket.socket() as tls:
            return not (
                plain.connect_ex(("127.0.0.1", self.port)) or tls.connect_ex(("127.0.0.1", self.tls_port))
            )

    def stop(self):
        self._process.kill()
        self._process.wait()


class Listener:
    """Subscribes to everything, as Home Assistant would. `seen` has each topic's messages."""

    def __init__(self, broker):
        self.seen = {}
        client = self._client = Client(CallbackAPIVersion.VERSION2)
        client.username_pw_set(USER, PASSWORD)
        client.on_connect = lambda *_: client.subscribe("#")
        client.on_subscribe = lambda *_: self.seen.setdefault("subscribed", [])
        client.on_message = lambda _, __, message: self.seen.setdefault(message.topic, []).append(
            message.payload.decode()
        )
        client.connect("127.0.0.1", broker.port)
        client.loop_start()
        eventually(lambda: "subscribed" in self.seen)

    def last(self, topic):
        return self.seen.get(topic, [None])[-1]

    def close(self):
        self._client.disconnect()
        self._client.loop_stop()
