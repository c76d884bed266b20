"""The API process. `serve` starts it with the number of a listening socket."""

import socket
import sys

from app.settings import Settings
from worker import logs
from worker.processes import join_supervisor, loading


def main(descriptor: int) -> None:
    settings = Settings()
    logs.configure(settings.log_level, "api")
    join_supervisor()

    # The pool's processes import this module too, and need neither of these.
    with loading():
        import uvicorn

        from app.main import create_app

        app = create_app(settings)

    class Server(uvicorn.Server):
        async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
            app.state.backend.events.release_waiters()
            await super().shutdown(sockets)

    # The event loop waits this long at most for a thread to give up the GIL.
    sys.setswitchinterval(0.0005)
    listener = socket.socket(fileno=descriptor)
    listener.set_inheritable(False)
    config = uvicorn.Config(
        app,
        log_config=None,
        access_log=False,
        server_header=False,
        ws="none",
        timeout_keep_alive=75,
        timeout_graceful_shutdown=3,
    )
    Server(config).run([listener])


if __name__ == "__main__":
    main(int(sys.argv[1]))
