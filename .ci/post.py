"""Serves the starter model with the installed package, and checks one answer."""

import re
import subprocess
import sys
import time

import httpx

with subprocess.Popen(["simselect", "serve", sys.argv[1], "--port", "0"], stdout=subprocess.PIPE, text=True) as server:
    try:
        url = next(match[0] for line in server.stdout if (match := re.search(r"http://[\d.:]+", line)))
        with httpx.Client(base_url=url, trust_env=False, transport=httpx.HTTPTransport(retries=8)) as client:
            time.sleep(0.5)
            reply = client.post("/select", json={"covariates": {"demand": 110, "region": "south"}}).json()
        assert reply["decision"] == "small", reply
        print("The installed package trains and serves.")
    finally:
        server.terminate()
