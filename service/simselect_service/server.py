"""Running the application on uvicorn."""

import uvicorn

from simselect_service.app import create_app
from simselect_service.curl import curl_line
from simselect_service.settings import Settings
from simselect_service.store import Store


def serve(settings: Settings) -> None:
    print(
        curl_line(f"http://{settings.host}:{settings.port}/select", Store(settings).find(None).model, False), flush=True
    )
    uvicorn.run(create_app(settings), host=settings.host, port=settings.port, access_log=False)
