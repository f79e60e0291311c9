"""Any order of requests, failures and crashes converges, and no acknowledged write is lost.

The manager is advanced one step at a time, so requests and failures land between any two steps.
"""

import dataclasses

import hypothesis
import testtools
from hypothesis import stateful
from hypothesis import strategies as st

from storagemig.drivers.volume import Volume
from storagemig.manager.volumes import restarts
from storagemig.manager.volumes.calls import Caller
from storagemig.manager.volumes.goal import Goal
from storagemig.manager.volumes.plan import everything, waiting_for
from storagemig.states.volume_layout import Attachment, EngineState, Layout, ReplicaState
from tests import waiting
from tests.unit.volumes import qemu, rigs

NODES = ("n1", "n2", "n3", "n4")
ANY_NODE = st.sampled_from(NODES)
ANY_ENGINE = st.integers(0, 1)
STEP_LIMIT = 60


class VolumeMachine(stateful.RuleBasedStateMachine):
    def __init__(self, rig):
        super().__init__()
        self.rig = rig
        rig.setUp()
        self.volume = Volume("vol", size_gb=1)
        self.goal = Goal("vol", Attachment(), 3, frozenset(NODES), now=1.0, stale_seconds=5)
        self.layout = Layout()
        self.calls = []
        self.written = {}
        self.writes = 0
        self.killed = set()

    def teardown(self):
        try:
            self.ask(ready=frozenset(NODES))
            if hasattr(self.rig.driver, "faults"):
                self.rig.driver.faults.clear()
            for attachment in self.goal.attachment, Attachment(), Attachment(("n1",)):
                self.ask(attachment=attachment)
                self.converge()
            healthy = self.layout.replicas_in(ReplicaState.HEALTHY)
            assert len(healthy) == len(self.layout.replicas) == 3, self.layout
            self.every_engine_serves_every_write()
        finally:
            self.rig.cleanUp()

    def ask(self, **changes):
        self.goal = dataclasses.replace(self.goal, revision=self.goal.revision + 1, **changes)

    def step(self):
        """Take one step, and say whether there was any to take."""
        pause = restarts.seconds_left(self.goal, self.layout) or 0
        self.goal = dataclasses.replace(self.goal, now=self.goal.now + 1 + pause)
        if self.calls:
            self.layout = self.calls.pop(0).run(self.layout)
            return True
        before = self.goal.attachment, self.layout
        caller = Caller(self.rig.driver, self.volume, self.goal)
        attachment, self.layout = everything(self.goal, self.layout, caller.inspect(self.layout))
        self.goal = dataclasses.replace(self.goal, attachment=attachment)
        self.calls = list(caller.calls(self.layout))
        self.the_layout_is_sound()
        return bool(self.calls) or before != (attachment, self.layout)

    def serving(self):
        running = self.layout.engines_in(EngineState.RUNNING)
        return [("vol", e.node_id, e.endpoint) for e in running if e.id not in self.killed]

    @stateful.initialize(nodes=st.lists(ANY_NODE, max_size=2, unique=True))
    def begin(self, nodes):
        if nodes:
            self.ask(attachment=Attachment(tuple(nodes)))
            self.converge()
            self.write(index=0, block=0)

    @stateful.rule(node=ANY_NODE)
    def attach(self, node):
        if node not in self.goal.attachment.nodes and len(self.goal.attachment.nodes) < 2:
            self.ask(attachment=self.goal.attachment.plus(node))

    @stateful.rule(index=st.integers(0, 2))
    def detach(self, index):
        nodes = self.goal.attachment.nodes
        self.ask(attachment=Attachment(() if index == 2 else nodes[:index] + nodes[index + 1 :]))

    @stateful.rule(down=ANY_NODE, node=ANY_NODE)
    def write_while_a_node_is_down(self, down, node):
        """The long way to a stale replica, which chance alone would seldom take."""
        self.ask(attachment=Attachment(), ready=frozenset(NODES) - {down})
        self.converge()
        self.attach(node)
        self.converge()
        if self.serving():
            self.write(index=0, block=1)

    @stateful.precondition(lambda self: len(self.serving()) == 1)
    @stateful.rule(down=ANY_NODE, node=ANY_NODE)
    def migrate_while_a_node_is_down(self, down, node):
        self.ask(ready=frozenset(NODES) - {down})
        self.attach(node)
        self.converge()

    @stateful.rule(node=ANY_NODE)
    def node_fails_or_returns(self, node):
        self.ask(ready=self.goal.ready ^ {node})

    @stateful.precondition(serving)
    @stateful.rule(index=ANY_ENGINE)
    def kill_an_engine(self, index):
        engine = self.serving()[index % len(self.serving())]
        self.rig.kill(*engine)
        engine_id = self.layout.engine_on(engine[1]).id
        self.killed.add(engine_id)
        waiting.until(lambda: engine_id not in self.rig.driver.inspect(self.volume, ()).endpoints)

    @stateful.precondition(serving)
    @stateful.rule(index=ANY_ENGINE, block=st.integers(0, 3))
    def write(self, index, block):
        self.writes += 1
        self.rig.write(*self.serving()[index % len(self.serving())], {block: self.writes})
        self.written[block] = self.writes
        self.every_engine_serves_every_write()

    @stateful.precondition(lambda self: not self.calls)
    @stateful.rule(index=st.integers(0, 2))
    def lose_a_replica_but_never_the_last(self, index):
        lost = Caller(self.rig.driver, self.volume, self.goal).inspect(self.layout).lost
        intact = [replica for replica in self.layout.current if replica.id not in lost]
        if len(intact) > 1:
            self.rig.lose("vol", intact[index % len(intact)].node_id)

    @stateful.precondition(lambda self: hasattr(self.rig.driver, "faults"))
    @stateful.rule(
        call=st.sampled_from(["start_engine", "build_replica", "delete_replica"]),
        times=st.integers(1, 4),
    )
    def the_driver_fails(self, call, times):
        self.rig.driver.faults.fail(call, times=times)

    @stateful.rule(steps=st.integers(1, 4))
    def the_manager_works(self, steps):
        for _ in range(steps):
            self.step()

    @stateful.rule(after_the_call=st.booleans())
    def the_manager_crashes(self, after_the_call):
        if self.calls and after_the_call:
            self.calls[0].run(self.layout)
        self.calls = []
        self.volume = dataclasses.replace(self.volume, epoch=self.volume.epoch + 1)

    @stateful.rule()
    def converge(self):
        assert not all(self.step() for _ in range(STEP_LIMIT)), f"no end to it: {self.layout}"
        nodes = self.goal.attachment.nodes
        assert tuple(engine.node_id for engine in self.layout.engines) == nodes
        running = self.layout.engines_in(EngineState.RUNNING)
        seen = Caller(self.rig.driver, self.volume, self.goal).inspect(self.layout)
        assert {engine.id for engine in running} == set(seen.endpoints)
        assert not seen.lost
        assert all(engine.node_id in self.goal.ready for engine in running)
        if len(running) < len(nodes) and self.layout.created:
            assert self.goal.ready != set(NODES), f"stuck with every node ready: {self.layout}"
            assert "to be ready" in waiting_for(self.goal, self.layout)
        self.every_engine_serves_every_write()

    def every_engine_serves_every_write(self):
        for engine in self.serving() if self.written else ():
            self.rig.verify(*engine, self.written)

    @stateful.invariant()
    def the_layout_is_sound(self):
        layout = self.layout
        assert len(layout.engines) <= 2
        assert len({replica.node_id for replica in layout.replicas}) == len(layout.replicas)
        live = layout.engines_in(EngineState.STARTING, EngineState.RUNNING)
        assert len({engine.replica_ids for engine in live}) <= 1
        for engine in live:
            assert {replica.id for replica in layout.current} <= set(engine.replica_ids)
            assert not layout.replicas_in(ReplicaState.REBUILDING, ReplicaState.DELETING)


class ConvergenceTest(testtools.TestCase):
    def explore(self, rig, examples):
        @hypothesis.seed(2127)
        def machine():
            return VolumeMachine(rig(nodes=list(NODES)))

        settings = hypothesis.settings(
            max_examples=examples,
            stateful_step_count=40,
            deadline=None,
            database=None,
            suppress_health_check=list(hypothesis.HealthCheck),
        )
        stateful.run_state_machine_as_test(machine, settings=settings)

    def test_the_memory_driver_always_converges(self):
        self.explore(rigs.MemoryRig, examples=60)

    def test_real_engines_always_converge(self):
        qemu.need()
        self.explore(rigs.NbdRig, examples=12)
