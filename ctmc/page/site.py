"""What the server answers at each address."""

import base64
import hashlib
import json
from collections.abc import AsyncIterator
from contextlib import aclosing
from pathlib import Path
from typing import Any

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import HTMLResponse, JSONResponse, Response, StreamingResponse
from starlette.routing import Route

from ctmc.errors import CtmcError
from ctmc.page.document import Conflict, Document, stamp
from ctmc.page.guard import Guard
from ctmc.page.job import Adjust, Job
from ctmc.page.workers import Workers

_STATIC = Path(__file__).with_name("static")
_TYPES = {".js": "text/javascript", ".css": "text/css"}
_FILES_MESSAGE = b'{"kind": "files"'


class Site:
    def __init__(
        self, document: Document, adjust: Adjust, settings: dict[str, str], token: str
    ) -> None:
        self._document, self._adjust, self._settings = document, adjust, settings
        self._token, self.workers = token, Workers()
        self._assets = {file.name: file for file in _STATIC.iterdir() if file.suffix in _TYPES}
        # It lends the token to the scripts' imports of each other.
        self._import_map = json.dumps(
            {"imports": {f"/{name}": f"/{name}?token={token}" for name in self._assets}}
        )
        self._others: dict[Path, str] = {}  # the model's other files, as they were last read
        self._changes = 0  # to those

    def app(self, port: int) -> Guard:
        routes = [
            Route("/", self._page),
            Route("/start", self._start),
            Route("/file", self._file),
            Route("/save", self._save, methods=["POST"]),
            Route("/answer", self._answer, methods=["POST"]),
            Route("/cancel", self._cancel, methods=["POST"]),
            Route("/{name}", self._asset),
        ]
        digest = base64.b64encode(hashlib.sha256(self._import_map.encode()).digest()).decode()
        app = Starlette(routes=routes, exception_handlers={CtmcError: _refused})
        return Guard(app, port, self._token, f"'sha256-{digest}'")

    async def _page(self, _: Request) -> Response:
        page = (_STATIC / "index.html").read_text("utf-8")
        return HTMLResponse(page.format(token=self._token, import_map=self._import_map))

    async def _asset(self, request: Request) -> Response:
        if (file := self._assets.get(request.path_params["name"])) is None:
            raise HTTPException(404)
        return Response(file.read_bytes(), media_type=_TYPES[file.suffix])

    def _start(self, _: Request) -> Response:
        document = self._document
        version = document.on_disk()
        return JSONResponse(
            {
                "name": document.name,
                "path": str(document.path),
                "readOnly": document.why_read_only,
                "revision": version.revision,
                "text": document.first_text if version.text is None else version.text,
                "others": self._changes,
                "settings": self._settings,
            }
        )

    def _file(self, request: Request) -> Response:
        version, others = self._document.on_disk(), self._others
        if (now := {path: stamp(path) for path in others}) != others:
            self._others, self._changes = now, self._changes + 1
        is_known = version.revision == request.query_params.get("known")
        text = None if is_known else version.text
        return JSONResponse({"revision": version.revision, "text": text, "others": self._changes})

    async def _save(self, request: Request) -> Response:
        given = await _fields(request, {"text": str, "revision": str})
        try:
            saved = await run_in_threadpool(self._document.save, given["text"], given["revision"])
        except Conflict:
            raise HTTPException(409, "The file has changed since the page last saw it.") from None
        return JSONResponse({"revision": saved})

    async def _answer(self, request: Request) -> Response:
        kinds: dict[str, type] = dict.fromkeys(("text", "view", "time", "span_unit"), str)
        kinds |= {"settings": dict, "spans": dict}
        given, document = await _fields(request, kinds), self._document
        if not all(isinstance(span, int | float) for span in given["spans"].values()):
            raise HTTPException(400, "A span must be a number.")
        content = document.content_of(given["text"])
        job = Job(document.path, document.first, content, adjust=self._adjust, **given)
        return StreamingResponse(self._messages(job), media_type="application/x-ndjson")

    async def _messages(self, job: Job) -> AsyncIterator[bytes]:
        async with aclosing(self.workers.lines(job)) as lines:
            async for line in lines:
                if line.startswith(_FILES_MESSAGE):
                    paths = map(Path, json.loads(line)["paths"])
                    self._others = {path: self._others.get(path) or stamp(path) for path in paths}
                else:
                    yield line

    async def _cancel(self, _: Request) -> Response:
        self.workers.cancel()
        return JSONResponse({})


async def _fields(request: Request, kinds: dict[str, Any]) -> dict[str, Any]:
    try:
        given = await request.json()
        fields = {name: given[name] for name in kinds}
    except (ValueError, KeyError, TypeError, RecursionError, ClientDisconnect):
        raise HTTPException(400, f"Send JSON with {', '.join(kinds)}.") from None
    for name, kind in kinds.items():
        if not isinstance(fields[name], kind):
            raise HTTPException(400, f"The {name} is of the wrong type.")
    return fields


def _refused(_: Request, error: Exception) -> Response:
    return Response(str(error).encode(errors="replace"), 422, media_type="text/plain")
