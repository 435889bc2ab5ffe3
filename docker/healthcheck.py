"""The images' health check: exit with 0 if the service is ready. It imports nothing slow, since it runs often."""

import os
from http import HTTPStatus
from http.client import HTTPConnection

DEFAULT_PORT = 8000
SECONDS = 4  # under the time-out in the Dockerfile

setting = os.environ.get("SIMSELECT_PORT", "")
port = int(setting) if setting.isdigit() else DEFAULT_PORT  # a linked container's tcp://... is passed over
connection = HTTPConnection("127.0.0.1", port, timeout=SECONDS)
connection.request("GET", "/readyz")
raise SystemExit(connection.getresponse().status != HTTPStatus.OK)
