"""Requests and failures race a real manager. ``tests/unit/volumes`` explores its plans deeply."""

import contextlib

import hypothesis
from hypothesis import stateful
from hypothesis import strategies as st

from tests import waiting
from tests.functional import invariants
from tests.functional.volumes import VolumeTest, engines

NODES = ("n1", "n2", "n3")
ANY_NODE = st.sampled_from(NODES)


class Machine(stateful.RuleBasedStateMachine):
    def __init__(self, test):
        super().__init__()
        self.test = test
        test.create()
        test.attach("n1")
        test.driver.volumes[test.volume_id].write("n1", 0, 7)

    @stateful.rule(node=ANY_NODE)
    def attach(self, node):
        self.test.ask("attach", node, any)

    @stateful.rule(node=ANY_NODE | st.just(""))
    def detach(self, node):
        self.test.ask("detach", node, any)

    @stateful.rule(node=ANY_NODE, action=st.sampled_from(["mark_down", "mark_ready"]))
    def mark(self, node, action):
        self.test.api.act(f"/nodes/{node}", action)

    @stateful.rule(node=ANY_NODE)
    def kill_an_engine(self, node):
        with contextlib.suppress(ValueError):  # There is none on that node just now.
            self.test.driver.kill_engine(self.test.volume_id, node)

    @stateful.rule()
    def let_the_manager_catch_up(self):
        self.test.cloud.settle()

    @stateful.invariant()
    def one_engine_is_active(self):
        self.test.show()

    def teardown(self):
        test = self.test
        for node in NODES:
            test.mark(node, "ready")
        nodes = test.show()["requested_nodes"] or test.attach("n2")["requested_nodes"]
        wanted = [f"{node} running" + " active" * (node == nodes[0]) for node in nodes]
        simulation = test.driver.volumes[test.volume_id]

        def converged():
            volume = test.settled()
            ids = {engine["id"] for engine in volume["engines"]}
            return engines(volume) == wanted and ids == set(simulation.engines)

        waiting.until(converged, test.show)
        assert [simulation.read(node, 0) for node in nodes] == [7] * len(nodes)
        assert test.detach()["robustness"] == "healthy"
        assert not any("failed" in job for job in test.history())
        invariants.check(test.cloud)
        test.api.delete(test.path)
        test.api.wait_gone(test.path)


class StateMachineTest(VolumeTest):
    def test_attaches_detaches_node_failures_and_engine_kills_converge(self):
        settings = hypothesis.settings(
            max_examples=4,
            stateful_step_count=30,
            database=None,
            deadline=None,
            phases=[hypothesis.Phase.generate],
            suppress_health_check=list(hypothesis.HealthCheck),
        )
        machine = hypothesis.seed(2127)(lambda: Machine(self))
        stateful.run_state_machine_as_test(machine, settings=settings)
