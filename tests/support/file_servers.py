"""An instrument's file server on loopback: pyftpdlib for FTP and FTPS, and asyncssh for SFTP."""

import asyncio
import hashlib
import ssl
import threading
import warnings
from contextlib import asynccontextmanager

import trustme

with warnings.catch_warnings():
    warnings.simplefilter("ignore")
    import asyncssh
    from pyftpdlib.authorizers import DummyAuthorizer
    from pyftpdlib.handlers import FTPHandler, TLS_FTPHandler
    from pyftpdlib.ioloop import IOLoop
    from pyftpdlib.servers import FTPServer

PASSWORD = "tr0ub4dor&3"


class Served:
    """The sensor's `keys`, and the `commands` and passwords (`logins`) that the server was sent."""

    def __init__(self):
        self.keys, self.commands, self.logins = {}, [], []


@asynccontextmanager
async def file_server(kind, root, pattern="*"):
    """`kind` is `sftp`, `ftps`, `ftp`, or `old-ftp` for one with neither MLSD nor REST."""
    served = Served()
    async with (_sftp if kind == "sftp" else _ftp)(kind, root, served) as port:
        secret = root.parent / "password"
        secret.write_text(PASSWORD + "\n")
        source = f"{kind.removeprefix('old-')}://lidar@127.0.0.1:{port}/{pattern}"
        served.keys |= {"source": source, "password_file": str(secret)}
        yield served


@asynccontextmanager
async def _ftp(kind, root, served):
    class Handler(TLS_FTPHandler if kind == "ftps" else FTPHandler):
        authorizer = DummyAuthorizer()
        auth_failed_timeout = 0
        tls_control_required = tls_data_required = True

        def pre_process_command(self, line, command, argument):
            served.commands.append(line)
            if command == "PASS":
                served.logins.append(argument)
            if kind == "old-ftp" and command in ("MLSD", "REST"):
                return self.respond("500 Unknown command.")
            return super().pre_process_command(line, command, argument)

    Handler.authorizer.add_user("lidar", PASSWORD, str(root), perm="elradfmw")
    if kind == "ftps":
        authority = trustme.CA()
        certificate = authority.issue_cert("127.0.0.1")
        authority.cert_pem.write_to_path(root.parent / "ca.pem")
        certificate.private_key_and_cert_chain_pem.write_to_path(root.parent / "server.pem")
        Handler.certfile = str(root.parent / "server.pem")
        der = ssl.PEM_cert_to_DER_cert(certificate.cert_chain_pems[0].bytes().decode())
        served.keys["fingerprint"] = hashlib.sha256(der).digest().hex(":")
    server, stop = FTPServer(("127.0.0.1", 0), Handler, ioloop=IOLoop()), threading.Event()

    def serve():
        while not stop.is_set():
            server.ioloop.loop(0.01, blocking=False)
        server.close_all()

    thread = threading.Thread(target=serve, daemon=True)
    thread.start()
    try:
        yield server.address[1]
    finally:
        stop.set()
        await asyncio.to_thread(thread.join)


@asynccontextmanager
async def _sftp(_kind, root, served):
    host_key, user_key = (asyncssh.generate_private_key("ssh-ed25519") for _ in range(2))
    user_key.write_private_key(root.parent / "identity")
    served.keys["fingerprint"] = host_key.get_fingerprint()
    connections = []

    class Login(asyncssh.SSHServer):
        def connection_made(self, connection):
            connections.append(connection)

        def password_auth_supported(self):
            return True

        def public_key_auth_supported(self):
            return True

        def validate_password(self, user, password):
            served.logins.append(password)
            return (user, password) == ("lidar", PASSWORD)

        def validate_public_key(self, user, key):
            return key.public_data == user_key.public_data

    server = await asyncssh.listen(
        "127.0.0.1",
        0,
        server_factory=Login,
        server_host_keys=[host_key],
        sftp_factory=lambda channel: asyncssh.SFTPServer(channel, chroot=bytes(root)),
    )
    try:
        yield server.get_port()
    finally:
        server.close()
        for connection in connections:
            connection.abort()
