"""The scheduler's step of each job on object pools. A migration stays on its source's back end."""

from collections.abc import Sequence

from storagemig.actions.object_pools import misfit
from storagemig.db import object_pools
from storagemig.jobs.object_pool_outcomes import CreatesPool
from storagemig.jobs.work import Step, Work
from storagemig.scheduler.placement import NoValidHost, Placement, candidates
from storagemig.scheduler.request import Request


class PlacePool(CreatesPool):
    def steps(self) -> Sequence[Step]:
        return [Step(self.place)]

    def place(self) -> None:
        with self.commit() as session:
            pool = self.hold_pool(session)
            request = Request(host=self.job.params["host"])
            ranked = Placement(self.conf).rank(candidates(session, "object"), request)
            reasons = [misfit(pool, pool.pg_num, place.capabilities) for place in ranked]
            fitting = [place for place, reason in zip(ranked, reasons, strict=True) if not reason]
            if not fitting:
                raise NoValidHost(f"No back end suits: {ranked[0].host} {reasons[0]}.")
            # Unless one is asked for, a back end that forgets is the last resort.
            chosen = min(fitting, key=lambda place: bool(place.capabilities.get("volatile")))
            object_pools.place(pool, chosen.host, chosen.capabilities)
            self.hand_over(chosen.host)


WORK: tuple[type[Work], ...] = (PlacePool,)
