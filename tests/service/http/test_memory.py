import sys

import psutil
import pytest

from tests.support import eventually, serving


@pytest.mark.skipif(sys.platform != "linux", reason="other systems keep freed memory as they see fit")
def test_large_tables_leave_no_memory_behind(shop_file):
    table = b"demand,region,note\n" + (b"110,south," + b"n" * 10_000 + b"\n") * 1500
    with serving(shop_file) as client:
        worker = psutil.Process(client.process.pid)
        before = worker.memory_info().rss
        for _ in range(2):
            reply = client.post("/select/batch", content=table, headers={"Content-Type": "text/csv"})
            assert reply.content.count(b",small,true") == 1500
        client.get("/healthz")  # by now the last reply has been let go
        eventually(lambda: worker.memory_info().rss - before < len(table), seconds=10)
