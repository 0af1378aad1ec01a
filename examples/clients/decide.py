"""Asks Writ whether a payment may be released. It needs only the standard library.

Run it with WRIT_API_KEY set, and with the pod's HTTP address if that is not 127.0.0.1:8080.
"""

import json
import os
import sys
from typing import Any
from urllib.error import HTTPError
from urllib.request import Request, urlopen


class Refused(Exception):
    """Writ gave no answer. That is never a yes."""


def decide(url: str, key: str, world: str, action: str, context: dict[str, Any]) -> Any:
    org, domain = world.split("/")
    question = {"org": org, "domain": domain, "action": action, "context": context}
    headers = {"Authorization": f"Bearer {key}", "Content-Type": "application/json"}
    request = Request(f"{url}/v1/decide", json.dumps(question).encode(), headers)
    try:
        with urlopen(request, timeout=10) as response:
            return json.load(response)
    except HTTPError as error:
        if error.headers.get_content_type() != "application/problem+json":
            raise
        problem = json.load(error)
        raise Refused(f"{problem['reason']}: {problem['detail']}") from None


if __name__ == "__main__":
    url = sys.argv[1] if len(sys.argv) > 1 else "http://127.0.0.1:8080"
    payment = {"amount": 25000, "method": "wire", "vendor": {"country": "NO", "age_days": 3}}
    decision = decide(url, os.environ["WRIT_API_KEY"], "acme/payments", "release", payment)
    print(decision["status"], decision["work_frame"]["allowed_actions"])
