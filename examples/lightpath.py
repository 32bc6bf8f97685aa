#!/usr/bin/env python3
"""Sets up a lightpath in the demo, and prints what becomes of it until interrupted.

It needs Python 3.11, and `pip install grpcio grpcio-tools`.
"""

import os
import sys
import tomllib
import uuid
from pathlib import Path

import grpc

sys.path.append(str(Path(__file__).resolve().parents[1] / "proto/api"))
cluster, cluster_grpc = grpc.protos_and_services("etalon/v1/cluster.proto")
pce, pce_grpc = grpc.protos_and_services("etalon/v1/pce.proto")

state = Path(os.environ.get("XDG_STATE_HOME", Path.home() / ".local/state"))
config = Path(os.environ.get("ETALON_CONFIG", state / "etalon/client.toml"))
settings = tomllib.loads(config.read_text())


def channel(address: str, role: str) -> grpc.Channel:
    """A member's certificate names its role, and not its address."""
    files = (config.parent / settings["tls"][key] for key in ("ca", "key", "certificate"))
    tls = grpc.ssl_channel_credentials(*(file.read_bytes() for file in files))
    name = ("grpc.ssl_target_name_override", f"{role}.etalon.internal")
    return grpc.secure_channel(address, tls, [name])


reflector = cluster_grpc.ReflectorStub(channel(settings["reflectors"][0], "reflector"))
replicas = reflector.ListReplicas(cluster.ListReplicasRequest(), timeout=5).replicas
address = next(it.endpoints.api for it in replicas if it.serving)
replica = pce_grpc.PceStub(channel(address, "replica"))

request = pce.CreateLspRequest(
    name="from-python",
    source="Madrid",
    destination="Sevilla",
    demand={"rate_bps": 100 * 10**9},
    request_id=uuid.uuid4().hex,
)
print("created in slot", replica.CreateLsp(request, timeout=15).n, flush=True)

for news in replica.WatchLsps(pce.WatchLspsRequest(filter={"name_prefix": request.name})):
    for lsp in news.changed:
        print(lsp.name, "runs by", ", ".join(lsp.route), lsp.problem, flush=True)
    for lsp in news.removed:
        print(lsp.name, "is gone", flush=True)
