"""The stage of a bench that has bias: whoever asks for a lift or a move, the bias goes first."""

from collections.abc import Callable

from wafercal.bench.bias.owner import Bias
from wafercal.bench.config import ProberConfig
from wafercal.bench.motion import Position, Stage
from wafercal.bench.station import ProbeStation


class InterlockedStage(Stage):
    def __init__(
        self, station: ProbeStation, config: ProberConfig, warn: Callable[[str], None], bias: Bias
    ) -> None:
        super().__init__(station, config, warn)
        self._bias = bias

    def separate(self) -> None:
        self._bias.off()
        super().separate()

    def move(self, position: Position) -> None:
        self._bias.off()
        super().move(position)

    def move_ahead(self, position: Position) -> None:
        self._bias.off()
        super().move_ahead(position)

    def land(self, position: Position | None, label: str) -> None:
        self._bias.off()
        super().land(position, label)
