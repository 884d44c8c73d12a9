"""What the user should know about an import."""

from dataclasses import dataclass, field


@dataclass
class Findings:
    """Sentences on what the import took for granted, and on what looks wrong."""

    assumptions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def assume(self, text: str) -> None:
        if text not in self.assumptions:
            self.assumptions.append(text)
