from dataclasses import dataclass, replace
from datetime import datetime

from storagemig.client.settling import Settling
from storagemig.client.shares import Shares, of_share


@dataclass(frozen=True, kw_only=True)
class AccessRule:
    id: str
    share_id: str = ""
    access_type: str
    access_to: str
    access_level: str
    state: str
    created_at: datetime | None = None

    @property
    def status(self) -> str:
        return self.state


class AccessRules(Settling[AccessRule]):
    model, path, singular, plural = AccessRule, "/share-access-rules", "access", "access_list"

    def allow(
        self, share: str, access_to: str, *, access_type: str = "ip", access_level: str = "rw"
    ) -> AccessRule:
        rule = {"access_type": access_type, "access_to": access_to, "access_level": access_level}
        return self._one(self._connection.act(Shares.path, share, "allow_access", rule))

    def deny(self, share: str, rule_id: str) -> None:
        self._connection.act(Shares.path, share, "deny_access", {"access_id": rule_id})

    def _subject_id(self, resource: AccessRule) -> str:
        return resource.share_id

    def list(self, share: str) -> list[AccessRule]:
        query = of_share(self._connection, share)
        return [replace(rule, share_id=str(query["share_id"])) for rule in self._list(query)]
