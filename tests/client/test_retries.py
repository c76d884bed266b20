"""The client against a loopback server that plays a script of faults."""

import json
import threading
import time
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from robust_frontier.client import ApiError, Client, ClientError, UnavailableError

DROP = None


def summary(name, status="queued"):
    times = {"created_at": "2024-01-01T00:00:00Z", "started_at": None, "finished_at": None}
    rest = {"progress": {"done": 0, "total": 1}, "attempts": 0, "summary": {}, "error": None}
    return {"id": name, "status": status, **times, **rest}


def page(name, cursor=None):
    return 200, {}, json.dumps({"items": [summary(name)], "total": 2, "next_cursor": cursor})


class Scripted(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.paths.append(self.path)
        if (answer := self.server.script.pop(0)) is not DROP:
            status, headers, body = answer
            self.send_response(status)
            for header in headers.items():
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(body.encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    with HTTPServer(("127.0.0.1", 0), Scripted) as server:
        server.paths, server.pauses = [], []
        monkeypatch.setattr(time, "sleep", server.pauses.append)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        with Client(f"http://127.0.0.1:{server.server_port}", retries=3) as server.client:
            yield server
        server.shutdown()


def listed(server, *script):
    server.script = list(script)
    return [job.id for job in server.client.frontiers.list()]


def test_retry_after_is_honoured_as_seconds_and_as_a_date(server):
    later = formatdate(time.time() + 60, usegmt=True)
    assert listed(server, (429, {"Retry-After": "7"}, ""), (503, {"Retry-After": later}, ""), page("a")) == ["a"]
    assert server.pauses[0] == 7
    assert 30 < server.pauses[1] <= 60


def test_pauses_grow_and_the_tries_end(server):
    with pytest.raises(UnavailableError, match="does not answer"):
        listed(server, DROP, (502, {"Retry-After": "soon"}, "<html>"), DROP, DROP)
    assert server.pauses == pytest.approx([0.25, 0.5, 1.0], rel=0.25)


def test_a_long_pause_is_left_to_the_caller(server):
    with pytest.raises(UnavailableError) as busy:
        listed(server, (429, {"Retry-After": "3600"}, ""))
    assert (busy.value.status, busy.value.retry_after, server.pauses) == (429, 3600, [])


@pytest.mark.parametrize("status", [302, 500, 507])
def test_other_answers_are_not_retried_or_followed(server, status):
    with pytest.raises(ApiError, match=f"answered {status}"):
        listed(server, (status, {"Location": "/elsewhere"}, ""))
    assert server.paths == ["/v1/frontiers"]


def test_another_kind_of_server_is_named_as_such(server):
    with pytest.raises(ClientError, match="check the URL"):
        listed(server, (200, {}, "<html>"))


def test_a_list_goes_through_its_pages(server):
    assert listed(server, page("a", "17"), page("b")) == ["a", "b"]
    assert server.paths[1].endswith("cursor=17")


def test_a_broken_stream_is_opened_again(server):
    server.script = [
        (200, {}, f": waiting\n\ndata: {json.dumps(summary('a', one))}\n\n") for one in ("running", "failed")
    ]
    assert [state.status for state in server.client.frontiers.events("a")] == ["running", "failed"]
