"""How clients reach a share's directory."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

from storagemig.drivers.share_data import Export, Exports, Rule


@dataclass(frozen=True)
class Offer:
    """A directory that clients should be able to reach."""

    instance_id: str
    name: str
    """Changes whenever the directory does."""
    directory: Path
    rules: tuple[Rule, ...]
    read_only: bool


class Exporter:
    """Clients use the directory itself. No server stands between, so none is told anything."""

    def start(self) -> None:
        """Raise ``DriverError`` if exporting cannot work on this machine."""

    def stop(self) -> None:
        """End this process's part. Clients go on being served."""

    def locations(self, offer: Offer) -> Exports:
        return (Export(str(offer.directory)),)

    def unenforceable(self, rules: Sequence[Rule]) -> tuple[str, ...]:
        return ()

    def offer(self, offers: Sequence[Offer]) -> None:
        """Serve these directories under these rules. What is fenced stays fenced."""

    def fence(self, instance_ids: Collection[str]) -> None:
        """Refuse every client, and return once no request is in flight."""

    def unfence(self, instance_ids: Collection[str], content_replaced: bool = False) -> None:
        """Serve again. If the content was replaced, clients must mount afresh."""

    def withdraw(self, instance_ids: Collection[str]) -> None:
        """Stop serving for good."""
