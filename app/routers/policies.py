"""/v1/policies. A policy is a file of its frontier's job, and its id is `<frontier id>-<index of the point>`."""

import orjson
from fastapi import APIRouter, Request, Response

from app import examples
from app.backend import Backend, BackendDep
from app.bodies import json_response, read_json
from app.openapi import json_body
from robust_frontier.policy.policy import Policy
from robust_frontier.spec.base import Notice
from robust_frontier.spec.policy import (
    Allocation,
    AllocationRequest,
    BatchRequest,
    BatchTrades,
    EvaluateRequest,
    Orders,
    OrdersRequest,
    PolicyDescription,
    Simulation,
    SimulationRequest,
    Trades,
)
from robust_frontier.storage.policies import StoredPolicy, load_policy
from robust_frontier.storage.problems import load_problem
from worker.documents import read_document
from worker.job_store import JobStore, job_key
from worker.kinds.frontier import KIND, PROBLEM_FILE, policy_file
from worker.problem_details import not_found
from worker.settings import MEGABYTE

MAX_EVALUATION_BYTES = 8 * MEGABYTE

# Up to this size, an evaluation takes less time than the hand-over to a thread would.
_INLINE_BYTES = 4_000
# A decoded policy holds more than its file: names, limits, and tables that it derives.
_DECODED_SIZE = 3

router = APIRouter(tags=["Policies"])


@router.post(
    "/v1/policies/{id}/evaluate",
    response_model=Trades,
    openapi_extra=json_body(EvaluateRequest, examples.EVALUATE_EXAMPLES),
)
async def evaluate_policy(id: str, request: Request, backend: BackendDep) -> Response:
    """The trades that follow the returns so far, or a date and the real holdings. It answers at once, with no solve."""
    policy, body = await _cached_policy(backend, id), await read_json(request, MAX_EVALUATION_BYTES)
    if len(body) <= _INLINE_BYTES:
        return json_response(_evaluate(backend.store, policy, body))
    return json_response(await backend.quick(_evaluate, policy, body))


@router.post(
    "/v1/policies/{id}/evaluate-batch",
    response_model=BatchTrades,
    openapi_extra=json_body(BatchRequest, examples.BATCH_EXAMPLES),
)
async def evaluate_policy_batch(id: str, request: Request, backend: BackendDep) -> Response:
    """The policy along many whole paths."""
    return json_response(await backend.heavy(_evaluate_batch, id, await read_json(request)))


@router.post(
    "/v1/policies/{id}/simulate",
    response_model=Simulation,
    openapi_extra=json_body(SimulationRequest, examples.SIMULATION_EXAMPLES),
)
async def simulate_policy(id: str, request: Request, backend: BackendDep) -> Response:
    """The a posteriori check: return, risk and wealth on fresh paths, under each rival or a given model."""
    return json_response(await backend.heavy(_simulate, id, await read_json(request) or b"{}"))


@router.post(
    "/v1/policies/{id}/orders",
    response_model=Orders,
    openapi_extra=json_body(OrdersRequest, examples.ORDERS_EXAMPLES),
)
async def policy_orders(id: str, request: Request, backend: BackendDep) -> Response:
    """Share orders from what is really held toward the policy's weights. They never overspend."""
    return json_response(await backend.heavy(_orders, id, await read_json(request)))


@router.post(
    "/v1/policies/{id}/allocation",
    response_model=Allocation,
    openapi_extra=json_body(AllocationRequest, {"Three wealths": {"steps": [0, 1], "wealths": [0.8, 1.0, 1.2]}}),
)
async def policy_allocation(id: str, request: Request, backend: BackendDep) -> Response:
    """The weights that the policy aims at, by date and wealth. A tree policy has them for date 0 only."""
    return json_response(await backend.heavy(_allocation, id, await read_json(request)))


@router.get("/v1/policies/{id}", response_model=PolicyDescription)
async def get_policy(id: str, backend: BackendDep) -> Response:
    """What the policy is for, and its figures."""
    return json_response((await _cached_policy(backend, id)).describe().model_dump_json())


@router.get("/v1/policies/{id}/export", response_model=StoredPolicy)
async def export_policy(id: str, backend: BackendDep) -> Response:
    """One versioned file that the Python library evaluates with no service."""
    content = await backend.quick(_file, id, policy_file(id))
    return json_response(content, headers={"Content-Disposition": f'attachment; filename="policy-{id}.json"'})


async def _cached_policy(backend: Backend, policy_id: str) -> Policy:
    policy: Policy | None = backend.cache.get(policy_id)
    if policy is None:
        epoch = backend.cache.epoch
        policy, size = await backend.quick(stored_policy, policy_id)
        backend.cache.put(job_key(KIND.name, _frontier_id(policy_id)), policy_id, policy, _DECODED_SIZE * size, epoch)
    return policy


def _frontier_id(policy_id: str) -> str:
    return policy_id.rpartition("-")[0]


def _file(store: JobStore, policy_id: str, name: str) -> bytes:
    record = store.read(KIND.name, _frontier_id(policy_id), f"file:{name}")
    if record is None or f"file:{name}" not in record.fields:
        raise not_found("policy", policy_id)
    return record.fields[f"file:{name}"]


def stored_policy(store: JobStore, policy_id: str) -> tuple[Policy, int]:
    """The policy, and the size of its file."""
    content = _file(store, policy_id, policy_file(policy_id))
    return load_policy(content), len(content)


def _evaluate(_: JobStore, policy: Policy, body: bytes) -> bytes:
    spec = read_document(EvaluateRequest, body)
    return orjson.dumps(policy.trade_fields(spec.returns, spec.step, spec.holdings), default=_plain)


def _plain(value: Notice | float) -> dict[str, str] | float:
    return value.model_dump() if isinstance(value, Notice) else float(value)


def _evaluate_batch(store: JobStore, policy_id: str, body: bytes) -> bytes:
    policy, _ = stored_policy(store, policy_id)
    return policy.evaluate_batch(read_document(BatchRequest, body).paths).to_json()


def _simulate(store: JobStore, policy_id: str, body: bytes) -> str:
    from robust_frontier.policy.simulation import simulate

    policy, _ = stored_policy(store, policy_id)
    wanted = read_document(SimulationRequest, body)
    return simulate(policy, load_problem(_file(store, policy_id, PROBLEM_FILE)), wanted).model_dump_json()


def _orders(store: JobStore, policy_id: str, body: bytes) -> str:
    policy, _ = stored_policy(store, policy_id)
    return policy.orders(read_document(OrdersRequest, body)).model_dump_json()


def _allocation(store: JobStore, policy_id: str, body: bytes) -> str:
    policy, _ = stored_policy(store, policy_id)
    return policy.allocation(read_document(AllocationRequest, body)).model_dump_json()
