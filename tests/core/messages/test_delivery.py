from gaugewatch.box.store import Store
from gaugewatch.core.messages.delivery import Capabilities, Delivery, reconnect_delay
from gaugewatch.core.numeric.timestamps import SECOND
from gaugewatch.core.protocols.instrument import PortHealth
from gaugewatch.core.records import Reading
from gaugewatch.core.stage import Protocol


def connected(tmp_path, count, rate=1e6, read_back=False):
    store = Store(tmp_path, "d", 1000)
    for number in range(count):
        store.append({"channel": "xy"[number % 2]})
    store.commit()
    delivery = Delivery(store, rate)
    delivery.connected(5, read_back)
    return store, delivery


def send(delivery, now, answer=lambda identifier: ""):
    records = delivery.due(now)
    for record in records:
        delivery.sent(record[0], record)
        if answer:
            delivery.answered(record[0], answer(record[0]), now)
    return [record[0] for record in records]


def test_the_backlog_is_paced(tmp_path):
    _, delivery = connected(tmp_path, 500, rate=100)
    assert 100 <= sum(len(send(delivery, SECOND + ms * 1000)) for ms in range(1001)) <= 105


def test_a_refused_event_waits_while_the_others_go(tmp_path):
    store, delivery = connected(tmp_path, 8)
    sent = [i for ms in range(1, 9) for i in send(delivery, ms * 1000, lambda i: "Not authorized" * (i == 2))]
    assert (sent, store.backlog) == (list(range(1, 9)), 1)
    assert "Not authorized" in delivery.problem
    assert [i for n in range(3) for i in send(delivery, 3 * SECOND + n * 1000)] == [2]
    assert (store.backlog, delivery.problem) == (0, "")


def test_without_an_echo_an_acknowledgement_is_not_believed(tmp_path):
    store, delivery = connected(tmp_path, 2, read_back=True)
    send(delivery, SECOND)
    delivery.echoed(store.pending(0, 1)[0][2])
    delivery.due(12 * SECOND)
    assert store.backlog == 1
    assert "ACL" in delivery.problem


def test_a_channel_that_breaks_the_connection_is_set_aside(tmp_path):
    store, delivery = connected(tmp_path, 3)
    for attempt in range(1, 4):
        assert send(delivery, attempt * SECOND, None) == ([1, 2, 3] if attempt == 1 else [1])
        delivery.disconnected()
        delivery.connected(5, False)
    assert (send(delivery, 5 * SECOND), store.backlog) == ([2], 2)


def test_reconnection_is_jittered_and_bounded():
    delays = [reconnect_delay(1000) for _ in range(200)]
    assert 7.5 <= min(delays) < 15 < 22 < max(delays) <= 30


def test_a_slow_instrument_is_not_reported_as_an_outage():
    health = PortHealth("tty", Protocol(), None, 0)
    for second in range(0, 20 * 3600, 5):
        health.heard(second * SECOND, b"", [Reading(("x",), [1.0])] * (second % 3600 == 0))
        health.overdue(second * SECOND)
        assert not health.outage()
    assert health.reopened < 10
    assert health.overdue(26 * 3600 * SECOND)
    assert health.outage() == "silent"


def test_the_lines_that_show_the_format_do_not_make_a_slow_port_garbled():
    health = PortHealth("tty", Protocol(), None, 0)
    for hour in (1, 2):
        health.heard(hour * 3600 * SECOND, b"1.5,2\n", [])
        assert (health.overdue((hour * 3600 + 3000) * SECOND), health.state) == (True, "silent")


def test_a_broker_that_has_spoken_version_5_is_not_given_up_for_a_lost_answer():
    dialect = Capabilities("auto")
    dialect.unanswered()
    assert (dialect.version5, dialect.guessed) == (False, True)
    dialect.unanswered()
    dialect.answered(version_refused=False)
    dialect.unanswered()
    assert dialect.version5
    dialect.answered(version_refused=True)
    assert (dialect.version5, dialect.guessed) == (False, False)


def test_unanswered_events_are_sent_again_more_slowly_and_the_rate_comes_back(tmp_path):
    store, delivery = connected(tmp_path, 1000, rate=400)
    assert send(delivery, SECOND, None) == [1, 2, 3, 4, 5]
    assert send(delivery, 5 * SECOND, None) == []
    by_second = [[i for ms in range(1000) for i in send(delivery, s * SECOND + ms * 1000)] for s in range(7, 14)]
    assert 100 <= len(by_second[0]) <= 115 and max(map(len, by_second)) > 2 * len(by_second[0])
    assert sorted(i for sent in by_second for i in sent) == list(range(1, 1001))
    assert (store.backlog, delivery.problem) == (0, "")


def test_a_link_that_answers_late_gets_its_time(tmp_path):
    store, delivery = connected(tmp_path, 20)
    on_their_way = []
    for second in range(1, 200):
        for record in delivery.due(second * SECOND):
            on_their_way.append((second + 17, second * 100 + record[0]))
            delivery.sent(on_their_way[-1][1], record)
        for packet in [packet for back_at, packet in on_their_way if back_at == second]:
            delivery.answered(packet, "", second * SECOND)
    assert store.backlog == 0 and len(on_their_way) < 50
