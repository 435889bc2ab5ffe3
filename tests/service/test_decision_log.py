from tests.service.calls import metric, select
from tests.support import serving


def test_a_full_disk_under_the_log_fails_no_request(shop_file):
    with serving(shop_file, decision_log="/dev/full") as client:
        assert select(client).status_code == 200 and metric(client, "decision_log_failures_total") == 1
