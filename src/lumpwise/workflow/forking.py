"""Runs local jobs in forks of a server process that has imported the libraries once.

Snakemake starts a new interpreter for each `script:`, and a small job then spends most of its time
importing. A forked job runs the same script, in a process of its own, with the same environment.
The server never runs a job or reads data itself, so no job sees what another one left behind.
"""

import ast
import gc
import importlib
import logging
import os
import pickle
import runpy
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import traceback
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

from threadpoolctl import threadpool_limits

from lumpwise.workflow.processes import kill_descendants

# The variables that Snakemake sets for a job.
_THREAD_VARIABLES = (
    *("OMP_NUM_THREADS", "GOTO_NUM_THREADS", "OPENBLAS_NUM_THREADS"),
    *("MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS", "NUMEXPR_NUM_THREADS"),
)
_TMPDIR_VARIABLES = ("TMPDIR", "TMP", "TEMPDIR", "TEMP")


class _Request(NamedTuple):
    script: str
    threads: int
    environment: dict[str, str]


class ForkServer:
    """Create it before this process starts a thread or takes a lock, which a fork would inherit.

    The server imports `preload` at once, and a script's imports before it first runs it.
    """

    def __init__(self, preload: Sequence[str] = ()) -> None:
        self._requests, server_end = socket.socketpair()

        def serve() -> None:
            self._requests.close()
            _serve(server_end, preload)

        self._pid = _fork(serve)
        server_end.close()

    def run(self, script: str, threads: int, tmpdir: str | None = None, usage: Any = None) -> None:
        """Run a script to its end. `usage` is the record of a rule's `benchmark:`."""
        from snakemake.benchmark import benchmarked

        environment = os.environ | dict.fromkeys(_THREAD_VARIABLES, str(threads))
        if tmpdir:
            environment |= dict.fromkeys(_TMPDIR_VARIABLES, tmpdir)
        channel, job_end = socket.socketpair()
        with channel, channel.makefile("rwb") as stream:
            try:
                with job_end:
                    socket.send_fds(self._requests, [b"."], [job_end.fileno()])
                pickle.dump(_Request(script, threads, environment), stream)
                stream.flush()
                pid = pickle.load(stream)
                with benchmarked(pid if usage is not None else False, usage):
                    stream.write(b".")
                    stream.flush()
                    status = pickle.load(stream)
            except (EOFError, ConnectionError):
                status = -signal.SIGKILL
        if status:
            raise subprocess.CalledProcessError(status, script)

    def close(self) -> None:
        self._requests.close()
        with suppress(ProcessLookupError, ChildProcessError):
            os.kill(self._pid, signal.SIGTERM)
            os.waitpid(self._pid, 0)


@contextmanager
def forked_jobs(preload: Sequence[str] = ()) -> Iterator[None]:
    """Have Snakemake run this process's Python scripts through a `ForkServer`."""
    # macOS's system libraries do not survive a fork.
    if sys.platform != "linux" or os.environ.get("LUMPWISE_FORK") == "0":
        yield
        return
    server = ForkServer(preload)
    from snakemake.script import PythonScript

    in_new_interpreter = PythonScript.execute_script

    def execute_script(job: Any, fname: str, edit: bool = False) -> None:
        if job.conda_env or job.container_img or job.env_modules or job.shadow_dir:
            in_new_interpreter(job, fname, edit)
        else:
            server.run(fname, job.threads, job.resources.get("tmpdir"), job.bench_record)

    PythonScript.execute_script = execute_script
    try:
        yield
    finally:
        PythonScript.execute_script = in_new_interpreter
        server.close()


def import_modules(names: Iterable[str]) -> None:
    """Import without garbage collection, which would scan the new objects again and again."""
    gc.disable()
    for name in names:
        # The job that needs a broken module reports it, in its own log.
        with suppress(Exception):
            importlib.import_module(name)
    gc.freeze()
    gc.enable()


def _serve(requests: socket.socket, preload: Sequence[str]) -> None:
    def stop(number: int, frame: object) -> None:
        kill_descendants()
        _reap(0)
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_DFL)
    signal.signal(signal.SIGTERM, stop)
    logging.getLogger("lumpwise").handlers.clear()
    import_modules(preload)
    limited_modules = 0
    while descriptors := socket.recv_fds(requests, 1, 1)[1]:
        with socket.socket(fileno=descriptors[0]) as channel, channel.makefile("rb") as stream:
            request = pickle.load(stream)
            import_modules(_imports_of(request.script))
            # Setting a limit restarts OpenBLAS's threads, which spin. Most jobs inherit this one.
            if len(sys.modules) != limited_modules:
                threadpool_limits(1)
                limited_modules = len(sys.modules)

            def supervise(channel: socket.socket = channel, request: _Request = request) -> None:
                requests.close()
                _supervise(channel, request)

            _fork(supervise)
        _reap(os.WNOHANG)


def _reap(options: int) -> None:
    """Wait for the ended children, so that `time` and SLURM count the CPU time of the jobs."""
    with suppress(ChildProcessError):
        while os.waitpid(-1, options)[0]:
            pass


def _supervise(channel: socket.socket, request: _Request) -> None:
    """Report one job's pid and exit status, which the server could not while it imports."""

    def run() -> None:
        channel.close()
        _run_script(request)

    def end_with_workflow() -> None:
        with suppress(ConnectionError):
            channel.recv(1)
        kill_descendants()

    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    pid = _fork(run)
    with suppress(ConnectionError):
        channel.sendall(pickle.dumps(pid))
        channel.recv(1)  # The pid must stay valid until the workflow has begun to measure it.
    threading.Thread(target=end_with_workflow, daemon=True).start()
    status = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
    with suppress(ConnectionError):
        channel.sendall(pickle.dumps(status))


def _run_script(request: _Request) -> None:
    os.environ.clear()
    os.environ.update(request.environment)
    tempfile.tempdir = None
    if request.threads > 1:
        threadpool_limits(request.threads)  # Loaded libraries have read the environment already.
    sys.argv = [request.script]
    runpy.run_path(request.script, run_name="__main__")


def _imports_of(script: str) -> Iterator[str]:
    with suppress(OSError, SyntaxError):
        for node in ast.walk(ast.parse(Path(script).read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module:
                yield node.module


def _fork(main: Callable[[], None]) -> int:
    sys.stdout.flush()
    sys.stderr.flush()
    return os.fork() or _exit_after(main)


def _exit_after(main: Callable[[], None]) -> NoReturn:
    """Never return into the parent's code, nor run its exit handlers."""
    status = 1
    try:
        main()
        status = 0
    except SystemExit as stop:
        status = int(bool(stop.code))
        if isinstance(stop.code, str):
            print(stop.code, file=sys.stderr)
    except Exception:
        traceback.print_exc()
    finally:
        with suppress(OSError, ValueError):
            sys.stdout.flush()
            sys.stderr.flush()
        os._exit(status)
