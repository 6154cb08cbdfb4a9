"""Runs a Lambda binary behind the Runtime API, and notes the AWS calls that it makes."""

import json
import queue
import re
import subprocess
import time
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from http.client import HTTPConnection
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl

import gateway
from botocore.auth import SigV4Auth
from botocore.awsrequest import AWSRequest
from botocore.credentials import Credentials
from loopback import Answer, Request, Server

RUNTIME = "/2018-06-01/runtime/invocation/"
ACCESS_KEY_ID = "dummy"
SECRET_ACCESS_KEY = "dummy-secret"
SESSION_TOKEN = "dummy+session/token=="
REGION = "us-east-1"


def is_signed_by_the_function(request: Request, service: str) -> bool:
    """The emulator takes any signature, so botocore works it out again from what arrived."""
    fields = dict(re.findall(r"(\w+)=([^,]+)", request.headers["authorization"]))
    names = fields["SignedHeaders"].split(";")
    headers = {name: request.headers[name] for name in names}
    arrived = AWSRequest("POST", f"http://{headers['host']}{request.path}", headers, request.body)
    arrived.context["timestamp"] = headers["x-amz-date"]
    signer = SigV4Auth(Credentials(ACCESS_KEY_ID, SECRET_ACCESS_KEY), service, REGION)
    signature = signer.signature(signer.string_to_sign(arrived, signer.canonical_request(arrived)), arrived)
    return bool(signature == fields["Signature"] and headers["x-amz-security-token"] == SESSION_TOKEN)


@dataclass
class Call:
    """A request to AWS."""

    service: str
    operation: str
    parameters: dict[str, Any]
    # False if it is signed with the credentials of a role that the function has assumed.
    is_own: bool

    @classmethod
    def read(cls, request: Request) -> "Call":
        scope = re.split(r"Credential=|,", request.headers["authorization"])[1]
        key_id, _date, _region, service, _ = scope.split("/")
        if target := request.headers.get("x-amz-target"):
            operation, parameters = target.split(".")[-1], json.loads(request.body)
        else:
            # STS takes forms.
            parameters = dict(parse_qsl(request.body.decode()))
            operation = parameters.pop("Action")
        return cls(service, operation, parameters, is_own=key_id == ACCESS_KEY_ID)


class Function:
    def __init__(self, binary: Path, variables: dict[str, str], timeout: int, aws: str, log: Path) -> None:
        """`aws` is the emulator's host and port."""
        self.calls: list[Call] = []
        # What this gives for a call is the answer to it, in place of the emulator's.
        self.intercept: Callable[[Call], Answer | None] = lambda _: None
        self._aws, self._timeout, self._log = aws, timeout, log
        self._events: queue.Queue[bytes] = queue.Queue()
        self._results: queue.Queue[Request] = queue.Queue()
        self._server = Server(self._answer)
        environment = variables | {
            "AWS_ACCESS_KEY_ID": ACCESS_KEY_ID,
            "AWS_SECRET_ACCESS_KEY": SECRET_ACCESS_KEY,
            "AWS_SESSION_TOKEN": SESSION_TOKEN,
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_ENDPOINT_URL": self._server.url,
            "AWS_REGION": REGION,
            "AWS_LAMBDA_RUNTIME_API": self._server.address,
            "AWS_LAMBDA_FUNCTION_NAME": binary.name,
            "AWS_LAMBDA_FUNCTION_MEMORY_SIZE": "256",
            "AWS_LAMBDA_FUNCTION_VERSION": "$LATEST",
        }
        with log.open("w") as output:
            self._process = subprocess.Popen([binary], env=environment, stdout=output)

    def invoke(self, event: object) -> Any:
        """An HTTP event holds what the client sent, and passes through the gateway first."""
        if isinstance(event, dict) and "rawPath" in event:
            try:
                event = gateway.forward(event)
            except gateway.RefusedError as refused:
                return refused.reply
        self._events.put(json.dumps(event).encode())
        result = self._results.get(timeout=60)
        if not result.path.endswith("/response"):
            raise RuntimeError(result.body.decode())
        return json.loads(result.body)

    def log(self) -> list[dict[str, Any]]:
        return [json.loads(line) for line in self._log.read_text().splitlines()]

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        self._server.close()

    def _answer(self, request: Request) -> Answer:
        if request.path == RUNTIME + "next":
            event = self._events.get()
            deadline = str(int((time.time() + self._timeout) * 1000))
            headers = {
                "lambda-runtime-aws-request-id": str(uuid.uuid4()),
                "lambda-runtime-deadline-ms": deadline,
            }
            return 200, headers, event
        if request.path.startswith(RUNTIME):
            self._results.put(request)
            return 202, {}, b""
        call = Call.read(request)
        if call.is_own and not is_signed_by_the_function(request, call.service):
            return 400, {}, b'{"__type": "InvalidSignatureException"}'
        self.calls.append(call)
        if answer := self.intercept(call):
            return answer
        connection = HTTPConnection(self._aws)
        connection.request("POST", "/", request.body, request.headers)
        reply = connection.getresponse()
        return reply.status, {"content-type": reply.getheader("content-type", "")}, reply.read()
