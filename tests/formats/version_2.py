"""What is true of the deployment in `version_2.json`, beyond what `version_1.py` says, and is not stored in it."""

from pathlib import Path

from tests.driver import event

DUMP = Path(__file__).with_suffix(".json")
CHATTY = [
    event(f"chat-{n}", 2, f"2026-02-09T{10 + n // 30}:{n % 30:02d}:00Z", "chatty", trace=f"{n**9 % 10**12:x}" * 2)
    for n in range(70)
]
"""Each was committed alone, so the older ones have spilled into segments and the newest are in the head."""
