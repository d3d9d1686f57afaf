from tests.support.daemon import DaemonThread, faulty, healthy


def exported(daemon, metric):
    return {sample.labels["stream"] for sample in daemon.samples(metric)}


def test_a_stream_has_its_status_value_time_and_score(tmp_path):
    with DaemonThread(tmp_path) as daemon:
        daemon.send("a", values := faulty())
        (alert,) = daemon.alerts()
        assert daemon.metric("qcmonitor_stream_status", stream="a", status="alarm") == 1
        assert daemon.metric("qcmonitor_stream_last_value") == values[-1]
        assert daemon.metric("qcmonitor_stream_score") == daemon.stream("a")["score"]
        started = daemon.daemon.core.started_at / 1e6
        assert daemon.metric("qcmonitor_stream_last_seen_timestamp_seconds") > started
        assert daemon.metric("qcmonitor_readings_total") == len(values)
        assert daemon.metric("qcmonitor_incidents_total", kind=alert["kind"]) == 1
        assert daemon.metric("qcmonitor_open_incidents") == 1
        assert daemon.metric("qcmonitor_rule_statistic") is None


def test_the_cap_keeps_the_oldest_streams_and_those_in_alarm(tmp_path):
    with DaemonThread(tmp_path, {"daemon": {"metrics": {"max_stream_series": 8}}}) as daemon:
        for name in "zyxw":
            daemon.send(name, [1])
        daemon.send("faulty", faulty())
        daemon.restart()
        assert exported(daemon, "qcmonitor_stream_score") == {"z", "y", "faulty"}
        assert daemon.metric("qcmonitor_unexported_streams") == 2
        assert daemon.metric("qcmonitor_streams") == 5


def test_rule_statistics_are_opt_in_and_count_against_the_cap(tmp_path):
    with DaemonThread(tmp_path, {"daemon": {"metrics": {"rule_statistics": ["oven/*"]}}}) as daemon:
        for name in ("press", "oven/1", "oven/2"):
            daemon.send(name, healthy(600))
        assert exported(daemon, "qcmonitor_rule_threshold") == {"oven/1", "oven/2"}
        cap = 4 + 2 * len(daemon.stream("oven/1")["rules"])
        metrics = {"rule_statistics": ["oven/*"], "max_stream_series": cap}
        daemon.reload({"daemon": {"metrics": metrics}})
        assert exported(daemon, "qcmonitor_rule_statistic") == {"oven/1"}
        assert exported(daemon, "qcmonitor_stream_score") == {"oven/1"}
