"""The limit on rewriting, which need not end by itself under general rules."""

from omqa.errors import LimitExceeded
from omqa.interrupts import checkpoint


class Budget:
    def __init__(self, steps: int, task: str, advice: str):
        self._steps = self._left = steps
        self._task = task
        self._advice = advice

    def spend(self, steps: int = 1) -> None:
        checkpoint()
        self._left -= steps
        if self._left < 0:
            raise LimitExceeded(
                f"{self._task} did not end within the budget of {self._steps} steps",
                hint=f'{self._advice} The option "budget" raises the limit.',
            )
