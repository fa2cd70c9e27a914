"""The server's flight recorder: it saves the last minute on an abort, or on request."""

from __future__ import annotations

from std_srvs.srv import Trigger

from parc_core import InputError
from parc_ros.common.node import ParcNode
from parc_ros.logic.bras_server.flights import FlightFolder
from parc_ros.logic.bras_server.server import BrasServerLogic
from parc_ros.logic.parameters import ServerParameters


class FlightLink:
    """Serves `parc/save_flight`."""

    def __init__(self, node: ParcNode, server: BrasServerLogic, settings: ServerParameters) -> None:
        self._node = node
        self._server = server
        self._folder = FlightFolder(settings.flight_folder, node.get_namespace())
        self._saves_aborts = settings.save_flights
        self._failures = 0
        node.create_service(Trigger, "parc/save_flight", self._on_request)

    def save_any_abort(self) -> None:
        """Save the flight if a run has failed since the last call. The robot has had its stop by then."""
        loop = self._server.loop
        if not (self._saves_aborts and loop and loop.failures > self._failures):
            return
        self._failures = loop.failures
        try:
            if path := self._folder.save_abort(loop.navigator, self._node.now()):
                self._node.get_logger().info(f"To see why, run: parc explain {path}")
        except InputError as error:
            self._node.get_logger().warning(f"The flight could not be kept: {error}.")

    def _on_request(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        if self._server.loop is None:
            response.message = "The closed loop is off."
            return response
        try:
            response.message = str(self._folder.save(self._server.loop.navigator))
            response.success = True
        except InputError as error:
            response.message = str(error)
        return response
