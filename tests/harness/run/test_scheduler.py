"""The scheduler's rules, on a pool whose workers are threads and whose nodes are made up."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest

from harness.run.pace import Pace
from harness.run.work import Work
from harness.store.parts import Piece
from harness.workers.channel import Spent
from harness.workers.pools import Node, Pool
from harness.workers.scheduler import Demand, run_tasks

GB = 10**9


class Nodes(Pool):
    def __init__(self, *nodes):
        super().__init__()
        self._slots = {(node.name, n): node for node in nodes for n in range(node.jobs)}
        self._threads, self.here = ThreadPoolExecutor(len(self._slots)), threading.local()

    def slots(self):
        return self._slots

    def submit(self, slot, function):
        def on_its_node():
            self.here.node = self._slots[slot]
            return function()

        return self._threads.submit(on_its_node)


def test_no_node_is_ever_given_more_than_it_has(rng):
    pool = Nodes(Node("small", 4, 4, 60 * GB, 60 * GB), Node("large", 8, 8, 200 * GB, 200 * GB))
    indexes = {"a": 10 * GB, "b": 30 * GB}
    needs = [
        Demand(
            threads=int(rng.choice([1, 1, 1, 2, 6, 12])),
            own=int(rng.choice([0, 0, 20, 90])) * GB,
            shared={key: size for key, size in indexes.items() if rng.random() < 0.4},
            is_guess=bool(rng.random() < 0.2),
        )
        for _ in range(300)
    ]
    running, moments, lock = {node: {} for node in pool.slots().values()}, [], threading.Lock()

    def work(number, grant):
        node = pool.here.node
        with lock:
            running[node][number] = needs[number]._replace(threads=grant.cores)
            moments.append((node, list(running[node].values())))
        time.sleep(0.002)
        with lock:
            del running[node][number]
        return grant.cores

    done = run_tasks(pool, range(300), lambda *given: partial(work, *given), needs.__getitem__)
    assert {task: cores for task, cores, _ in done} == {
        n: min(8, needs[n].threads) for n in range(300)
    }
    for node, together in moments:
        mapped = {key for need in together for key in need.shared}
        assert sum(need.own for need in together) + sum(map(indexes.get, mapped)) <= node.room
        assert sum(need.threads for need in together) <= node.jobs
        assert sum(need.is_guess for need in together) <= 1
    assert max(len(together) for _, together in moments) > 3


def test_light_tasks_pass_one_that_waits_for_memory():
    pool, passed = Nodes(Node("one", 2, 2, 100 * GB, 100 * GB)), threading.Event()
    calls = {"first": partial(passed.wait, 60), "second": passed.is_set, "light": passed.set}
    done = run_tasks(
        pool,
        calls,
        lambda name, _: calls[name],
        lambda name: Demand(own=60 * GB * (name != "light")),
    )
    assert {task: result for task, result, _ in done} == {
        "first": True,
        "second": True,
        "light": None,
    }


def test_the_time_left_follows_each_settings_own_pace():
    point = type("Point", (), {"dataset": "reads"})()

    def works(name, sizes):
        step = type("Step", (), {"key": name, "external": name == "slow"})()
        return [
            Work(None, point, name, step, None, None, (Piece(name, n, 1),), size)
            for n, size in enumerate(sizes)
        ]

    quick, slow = works("quick", [100] * 9), works("slow", [100, 100, 400])
    pace = Pace(quick + slow, lambda work: 4 if work in quick else 1)
    assert pace.seconds_left() is None
    pace.done(slow[0], Spent(60, 10))
    assert pace.seconds_left() == pytest.approx(9 * 10 / 4 + 2 * 60 + 50)
    pace.done(quick[0], Spent(0, 1))
    assert pace.seconds_left() == pytest.approx(8 / 4 + 2 * 60 + 50)
    pace.under_way(slow[2], 0.5, Spent(0, 80))
    assert (pace.seconds_left(), pace.bases_left) == pytest.approx((2 + 60 + 30, 1100))
