"""Answers a JSON route: checks who is asking, reads what is asked, and runs the operation."""

from dataclasses import dataclass
from functools import partial

from gateway.guards.operators import Operators
from gateway.guards.sessions import Sessions
from gateway.operations.catalogue import Operations
from gateway.operations.export import Download
from gateway.pipeline.visit import Visit
from gateway.proxy.reply import Reply
from gateway.refusal import Reason, Refusal
from gateway.web.api.endpoints import ENDPOINTS, Endpoint
from gateway.web.doorman import Doorman
from gateway.web.routes import OwnRoute, read_json, read_query


@dataclass
class Api:
    operations: Operations
    doorman: Doorman
    operators: Operators
    sessions: Sessions

    def routes(self) -> list[OwnRoute]:
        return [OwnRoute(each.method, each.path, partial(self._answer, each), plain_errors=True) for each in ENDPOINTS]

    async def _answer(self, endpoint: Endpoint, visit: Visit, **in_path: str) -> Reply:
        session = await self.doorman.admit(visit)
        if endpoint.needs:
            await self.operators.require(session, endpoint.needs)
        if visit.method == "HEAD" and endpoint.answer is Download:
            raise Refusal(Reason.BAD_REQUEST, "this route takes GET")
        given = await read_json(visit) if endpoint.has_body else read_query(visit)
        if not visit.only_reads:
            # Asked again, since a body can be held back until the session or the right is gone.
            await self.sessions.use(await self.sessions.current(session), visit.caller, active=True)
            if endpoint.needs:
                await self.operators.require(session, endpoint.needs)
        name = endpoint.operation.__name__
        owner = next(
            part for part in vars(self.operations).values() if getattr(type(part), name, 0) is endpoint.operation
        )
        result = await endpoint.operation(owner, visit.speaking, endpoint.ask.parse(given | in_path))
        return _download(result) if isinstance(result, Download) else Reply.json(result.as_json())


def _download(download: Download) -> Reply:
    reply = Reply.own(200)
    reply.headers["Content-Type"] = download.content_type
    reply.headers["Content-Disposition"] = f'attachment; filename="audit.{download.extension}"'
    reply.body = download.chunks
    return reply
