import json
import signal
import socket
import time

import psutil

from tests.support import ROW, cli, eventually, serving


def test_sigterm_lets_a_request_in_hand_finish(shop_file):
    body = json.dumps({"covariates": ROW}).encode()
    with serving(shop_file) as client, socket.create_connection(("127.0.0.1", client.base_url.port), 30) as connection:
        connection.sendall(
            b"POST /select HTTP/1.1\r\nHost: x\r\nExpect: 100-continue\r\nContent-Length: %d\r\n\r\n" % len(body)
        )
        assert b"100 Continue" in connection.recv(100)
        client.process.send_signal(signal.SIGTERM)
        eventually(lambda: "Shutting down" in client.log())
        time.sleep(0.3)
        connection.sendall(body)
        assert b'"decision":"small"' in connection.makefile("rb").read()
        assert client.process.wait(30) == 0


def test_a_taken_port_and_a_huge_model_are_short_messages(shop_file, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "Cannot listen on 127.0.0.1" in cli("serve", shop_file, "--port", taken.getsockname()[1]).stderr
    monkeypatch.setenv("SIMSELECT_MAX_MODEL_BYTES", "1000")
    assert "too large" in cli("serve", shop_file).stderr


def test_workers_end_with_a_service_that_is_killed_outright(shop_file):
    with serving(shop_file, "--workers", 2) as client:
        eventually(lambda: client.log().count("startup complete") == 2)
        client.process.kill()
        eventually(lambda: client.log().count("Finished server process") == 2)


def workers_of(client):
    return [child for child in psutil.Process(client.process.pid).children() if "spawn_main" in str(child.cmdline())]


def kill_while_pinged(worker):
    worker.suspend()
    time.sleep(1.5)  # uvicorn pings twice a second
    worker.kill()


def test_a_worker_that_dies_while_it_is_pinged_is_replaced_and_holds_up_no_exit(shop_file):
    with serving(shop_file, "--workers", 2) as client:
        eventually(lambda: client.log().count("startup complete") == 2)
        kill_while_pinged(workers_of(client)[0])
        eventually(lambda: client.log().count("startup complete") == 3, seconds=60)
        kill_while_pinged(workers_of(client)[0])
        client.process.send_signal(signal.SIGINT)
        assert client.process.wait(60) == 0
