"""A validator's process on its own host, and its JSON-RPC."""

import http.client
import json
import re
import subprocess
from pathlib import Path
from signal import Signals
from typing import Any

import wire

PEER_PORT, RPC_PORT = 30333, 9944
PATIENCE_SECONDS = 30


class Unreachable(Exception):
    """The node is down, or not up yet."""


class Validator:
    def __init__(self, binary: Path, spec: str, host: int, listed: dict[str, Any]) -> None:
        """`listed` is its entry in the output of `mortise testnet --json`."""
        self.binary, self.spec, self.host = binary, spec, host
        self.name: str = listed["name"]
        self.folder = Path(listed["base_path"])
        self.log = self.folder / "soak.log"
        peer_id = listed["p2p"].rsplit("/", 1)[1]
        self.address = f"/ip4/{wire.address(host)}/tcp/{PEER_PORT}/p2p/{peer_id}"
        self.process: subprocess.Popen[bytes] | None = None

    def start(self, bootnodes: list[str], role: str = "--validator") -> None:
        command = [
            *wire.inside(self.host),
            str(self.binary),
            f"--chain={self.spec}",
            f"--base-path={self.folder}",
            f"--node-key-file={self.folder / 'node-key'}",
            f"--listen-addr=/ip4/{wire.address(self.host)}/tcp/{PEER_PORT}",
            *(f"--bootnodes={each}" for each in bootnodes if each != self.address),
            *[role, "--no-mdns", "--no-prometheus"],
            *["--rpc-external", "--rpc-methods=unsafe", "--rpc-cors=all"],
        ]
        with self.log.open("a") as log:
            self.process = subprocess.Popen(command, stderr=log)

    def stop(self, signal: Signals) -> None:
        process, self.process = self.process, None
        assert process and process.poll() is None, f"{self.name} stopped by itself: see {self.log}"
        process.send_signal(signal)
        status = process.wait(PATIENCE_SECONDS)
        assert signal == Signals.SIGKILL or status == 0, f"{self.name} exited with {status}"

    def command(self, *arguments: str) -> list[str]:
        """A client command of the binary, against this node."""
        return [str(self.binary), *arguments, f"--url=ws://{wire.address(self.host)}:{RPC_PORT}"]

    def batch(self, calls: list[tuple[str, list[Any]]]) -> list[Any]:
        """The results, with `None` for each error."""
        requests = [
            {"jsonrpc": "2.0", "id": index, "method": method, "params": params}
            for index, (method, params) in enumerate(calls)
        ]
        link = http.client.HTTPConnection(wire.address(self.host), RPC_PORT, PATIENCE_SECONDS)
        try:
            link.request("POST", "/", json.dumps(requests), {"Content-Type": "application/json"})
            answers = json.load(link.getresponse())
        except (OSError, http.client.HTTPException) as error:
            raise Unreachable(self.name) from error
        finally:
            link.close()
        return [answer.get("result") for answer in sorted(answers, key=lambda it: int(it["id"]))]

    def call(self, method: str, *params: object) -> Any:  # noqa: ANN401
        return self.batch([(method, list(params))])[0]

    def heap_mib(self) -> float:
        """Resident memory, without the pages of files, which the system may take back."""
        assert self.process
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(re.findall(r"RssAnon:\s*(\d+)", status)[0]) / 1024

    def database_mib(self) -> float:
        return next(self.folder.glob("chains/*/db/data.mdb")).stat().st_blocks / 2048
