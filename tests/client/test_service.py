"""The client against the real service."""

import numpy as np
import pandas as pd
import pytest

from robust_frontier import FrontierRequest, InputError
from robust_frontier.client import (
    AccessError,
    Client,
    InvalidRequestError,
    JobFailedError,
    NotFoundError,
    WaitTimeoutError,
)
from tests.public_data import ROOT, example
from tests.service.running import Service

REQUEST = example("pension", periods=2, frontier={"points": 3})


@pytest.fixture(scope="module")
def client(service):
    with Client(service.url) as connected:
        yield connected


def test_a_frontier_from_request_to_deletion(client):
    request, seen = example("pension", periods=1, frontier={"points": 7}), []
    job = client.frontiers.run(request, progress=lambda *state: seen.append(state))
    assert client.ready()
    assert (len(job.result.points), seen[-1]) == (7, (7, 7))
    assert client.frontiers.submit(FrontierRequest(**request)).id == job.id
    assert client.frontiers.wait(job.id).result == job.result
    assert client.frontiers.get(job.id).request["frontier"] == {"points": 7}
    assert [state.status for state in client.frontiers.events(job.id)] == ["succeeded"]
    assert len(client.frontiers.csv(job.id).splitlines()) == 8
    assert job.id in [listed.id for listed in client.frontiers.list()]
    client.frontiers.delete(job.id)
    with pytest.raises(NotFoundError):
        client.frontiers.get(job.id)


def test_the_service_and_the_loaded_policy_agree(client):
    policy_id = client.frontiers.run(REQUEST).result.points[1].policy_id
    policy, path = client.policies.load(policy_id), np.array([[0.02, 0.01, -0.1, 0.3], [0.0] * 4])
    table = pd.DataFrame(path[:1], columns=policy.terms.assets).iloc[:, ::-1]
    account = {"returns": path[:1].tolist(), "prices": [1, 98, 212, 61], "cash": 10_000}
    assert client.policies.get(policy_id) == policy.describe()
    assert client.policies.evaluate(policy_id, table) == policy.evaluate(path[:1])
    assert client.policies.orders(policy_id, account) == policy.orders(account)
    batch = client.policies.evaluate_batch(policy_id, path[None])
    assert batch.terminal_wealth == policy.evaluate_batch(path[None]).terminal_wealth.tolist()
    assert len(client.policies.simulate(policy_id, {"paths": 100}).models) == 3


def test_data_sets_backtests_and_studies(client):
    dataset = client.datasets.upload(ROOT / "examples/prices.csv", name="funds", dayfirst=False, missing=["x", "y"])
    assert client.datasets.get(dataset.id).assets == ["Bonds", "Equity", "Emerging", "Gold"]
    assert len(client.datasets.returns(dataset.id, "yearly").dates) == 4
    assert dataset.id in [listed.id for listed in client.datasets.list()]
    strategies = [{"name": "plain", "target_risk": 0.05}]
    backtest = {"dataset": dataset.id, "frequency": "quarterly", "window": 16, "strategies": strategies}
    assert len(client.backtests.run(backtest).result.dates) == 4
    study = {"type": "estimation_error", "market": REQUEST["market"], "ambiguity": {"type": "none"}, "samples": 2}
    assert client.studies.run(study).result.type == "estimation_error"

    other = client.datasets.upload(("A.csv", b"Date,Close\n2024-01-02,10\n2024-01-03,11\n2024-01-04,10.5\n"))
    client.datasets.delete(other.id)
    with pytest.raises(NotFoundError):
        client.datasets.get(other.id)


def test_bad_input_is_an_input_error_that_names_the_field(client):
    with pytest.raises(InvalidRequestError) as refusal:
        client.frontiers.run(REQUEST | {"constraints": {"max_turnover": np.nan}})
    assert isinstance(refusal.value, InputError)
    assert (refusal.value.status, refusal.value.errors[0][0]) == (422, ("constraints", "max_turnover"))
    with pytest.raises(NotFoundError):
        client.policies.get("no such?id#")


def test_keys_timeouts_and_cancelling(tmp_path, monkeypatch):
    key = "a-key-for-this-test-only"
    with Service(tmp_path, workers=0, api_keys=key) as idle:
        with Client(idle.url, "wrong") as stranger, pytest.raises(AccessError):
            stranger.frontiers.submit(REQUEST)
        monkeypatch.setenv("RF_API_KEY", key)
        with Client(idle.url) as client:
            assert not client.ready()
            with pytest.raises(WaitTimeoutError, match="still queued") as waiting:
                client.frontiers.run(REQUEST, timeout=0.3)
            client.frontiers.cancel(waiting.value.job.id)
            with pytest.raises(JobFailedError, match="cancelled"):
                client.frontiers.wait(waiting.value.job.id)
