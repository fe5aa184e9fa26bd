"""Opens a TCP or TLS socket to a broker, on the event loop.

paho would open it in a thread that nothing can stop, which a frozen TLS broker then holds for a whole
keep-alive period, and with it the shutdown of the service.
"""

import asyncio
import os
import socket
import ssl

from flsd.links.access import BrokerAccess


class LinkError(Exception):
    """The broker cannot be used now. The message is for an operator."""


async def dial(access: BrokerAccess, timeout_s: float) -> socket.socket:
    """A connected, non-blocking socket, with TLS if the link has it. Raises LinkError."""
    sock = await _connect(access, timeout_s)
    try:
        if access.tls is not None:
            sock = access.tls.wrap_socket(
                sock, server_hostname=access.broker.host, do_handshake_on_connect=False
            )
            async with asyncio.timeout(timeout_s):
                await _tls_handshake(sock)
    except BaseException as error:
        sock.close()
        if isinstance(error, OSError):
            raise LinkError(_tls_problem(error)) from None
        raise
    return sock


async def _connect(access: BrokerAccess, timeout_s: float) -> socket.socket:
    loop = asyncio.get_running_loop()
    try:
        async with asyncio.timeout(timeout_s):
            addresses = await loop.getaddrinfo(*access.broker, type=socket.SOCK_STREAM)
    except OSError:
        raise LinkError(f"the name {access.broker.host} does not resolve; is the network up?") from None
    problem = ""
    for family, kind, protocol, _, address in addresses:
        sock = None
        try:
            sock = socket.socket(family, kind, protocol)
            sock.setblocking(False)
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            async with asyncio.timeout(max(timeout_s / len(addresses), min(timeout_s, 5))):
                await loop.sock_connect(sock, address)
            return sock
        except BaseException as error:
            if sock is not None:
                sock.close()
            if not isinstance(error, OSError):
                raise
            problem = _tcp_problem(error)
    raise LinkError(f"{access.broker} {problem}")


async def _tls_handshake(sock: ssl.SSLSocket) -> None:
    loop = asyncio.get_running_loop()
    while True:
        try:
            sock.do_handshake()
            return
        except ssl.SSLWantReadError:
            watch, forget = loop.add_reader, loop.remove_reader
        except ssl.SSLWantWriteError:
            watch, forget = loop.add_writer, loop.remove_writer
        ready = asyncio.Event()
        watch(sock, ready.set)
        try:
            await ready.wait()
        finally:
            forget(sock)


def _tcp_problem(error: OSError) -> str:
    if isinstance(error, ConnectionRefusedError):
        return "refuses the connection; is the broker running, and is that its port?"
    if isinstance(error, TimeoutError):
        return "does not answer; is the network up, and does a firewall let this port through?"
    return f"cannot be reached: {os.strerror(error.errno) if error.errno else error}"


def _tls_problem(error: OSError) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return (
            f"the broker's certificate is not trusted: {error.verify_message.rstrip('.')}; "
            "check ca_file, the host in the url, and this computer's date"
        )
    if isinstance(error, TimeoutError):
        return "the broker took the connection but does not answer TLS"
    cause = getattr(error, "reason", None) or error.strerror or "closed"
    return f"TLS failed ({cause}); is this the broker's TLS port, and does it want a client certificate?"
