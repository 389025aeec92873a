"""Shows a running workflow: finished jobs, what each running one last said, and plain errors."""

import logging
import time
from dataclasses import dataclass, field
from pathlib import Path
from threading import Event, Thread
from typing import Any, ClassVar

from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TaskID, TextColumn, TimeElapsedColumn
from rich.table import Table
from snakemake_interface_logger_plugins.common import LogEvent

from lumpwise.workflow.graph import Graph
from lumpwise.workflow.job import ERROR_MARK, PROGRESS_MARK
from lumpwise.workflow.processes import interrupted

_SECONDS_BETWEEN_PLAIN_LINES = 30
_SECONDS_TO_HANDLE_A_SIGNAL = 1


@dataclass
class _Job:
    label: str
    log: Path | None
    task: TaskID
    started: float = field(default_factory=time.monotonic)
    last_shown: float = field(default_factory=time.monotonic)

    def log_text(self) -> str:
        try:
            return self.log.read_text(errors="replace") if self.log else ""
        except OSError:
            return ""


class Display:
    """Turns Snakemake's log records into a few lines for a person."""

    graph: ClassVar[Graph | None] = None
    """The study being run. Set on the class, since Snakemake creates the display."""

    def __init__(self, dry_run: bool) -> None:
        self.console = Console(stderr=True, markup=False, highlight=False, soft_wrap=True)
        self.dry_run = dry_run
        self.planned: list[tuple[str, Any]] = []
        self.running: dict[int, _Job] = {}
        self.done = self.total = 0
        self.has_plan = self.has_failed = False
        self.bars = Progress(
            SpinnerColumn(),
            TextColumn("{task.description}", markup=False),
            TimeElapsedColumn(),
            TextColumn("{task.fields[said]}", style="dim", markup=False),
            console=self.console,
            transient=True,
            disable=not self.console.is_terminal,
        )
        self.stopped = Event()

    def handle(self, record: Any) -> None:
        if interrupted.is_set():
            return  # The jobs were ended on purpose.
        event = getattr(record, "event", None)
        self.has_plan |= event == LogEvent.RUN_INFO or str(record.msg).startswith("Nothing to be")
        if event == LogEvent.RUN_INFO and not self.dry_run:
            self.total = record.stats["total"]
            self.bars.start()
            Thread(target=self._follow_logs, daemon=True).start()
        elif event == LogEvent.JOB_INFO and record.rule_msg:
            self._start(record)
        elif event == LogEvent.JOB_FINISHED:
            self._finish(record.job_id)
        elif event == LogEvent.JOB_ERROR:
            self._fail(record)
        elif record.levelno >= logging.WARNING and not _is_noise(record.getMessage()):
            self.console.print(record.getMessage())
            self.has_failed |= record.levelno >= logging.ERROR

    def close(self) -> None:
        if not self.stopped.is_set():
            self.stopped.set()
            if self.bars.live.is_started:
                self.bars.stop()
            if self.dry_run and self.has_plan and not self.has_failed:
                Console(markup=False).print(_estimates(self.planned))

    def _start(self, record: Any) -> None:
        scenarios = self.graph.scenarios_of(record.wildcards) if self.graph else []
        label = f"{record.rule_msg} [{', '.join(scenarios)}]" if scenarios else record.rule_msg
        if self.dry_run:
            self.planned.append((label, record))
            return
        log = Path(record.log[0]) if record.log else None
        task = self.bars.add_task(label, total=None, said="")
        self.running[record.jobid] = _Job(label, log, task)

    def _finish(self, jobid: int) -> None:
        self.done += 1
        if job := self.running.pop(jobid, None):
            self.bars.remove_task(job.task)
            took = duration(time.monotonic() - job.started)
            self.console.print(f"[{100 * self.done // self.total:3}%] {job.label} ({took})")

    def _fail(self, record: Any) -> None:
        job = self.running.pop(record.jobid, None)
        if job is None:
            return
        self.bars.remove_task(job.task)
        _, found, reason = f"\n{job.log_text()}".rpartition(f"\n{ERROR_MARK}")
        if not found:
            # Ctrl-C also reaches the jobs, which can die before this process has handled it.
            if interrupted.wait(_SECONDS_TO_HANDLE_A_SIGNAL):
                return
            logs = ", ".join(str(log) for log in record.log)
            reason = f"the job was killed, as for lack of memory, time or disk space. See {logs}"
        self.console.print(f"Error in {job.label}: {reason.strip()}", style="red")

    def _follow_logs(self) -> None:
        """Reads the jobs' logs, which works for jobs on other machines too."""
        while not self.stopped.wait(1):
            for job in list(self.running.values()):
                _, found, rest = job.log_text().rpartition(PROGRESS_MARK)
                if found and job.task in self.bars.task_ids:
                    self._show(job, rest.partition("\n")[0])

    def _show(self, job: _Job, said: str) -> None:
        if self.console.is_terminal:
            try:
                self.bars.update(job.task, said=said)
            except KeyError:
                return  # The job ended meanwhile.
        elif time.monotonic() - job.last_shown > _SECONDS_BETWEEN_PLAIN_LINES:
            job.last_shown = time.monotonic()
            self.console.print(f"       {job.label}: {said}")


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def _is_noise(message: str) -> bool:
    """Snakemake's account of a failed job, which `_fail` gives better."""
    marks = ("CalledProcessError", "Exiting because a job", "At least one job did not complete")
    return any(mark in message for mark in marks)


def _estimates(jobs: list[tuple[str, Any]]) -> Table | str:
    if not jobs:
        return "Nothing to do: the results are up to date."
    table = Table("job", "threads", "time", "memory", box=None, pad_edge=False)
    for column in table.columns[1:]:
        column.justify = "right"
    seconds = [job.resources.get("expected_seconds", 0) for _, job in jobs]
    memory = [job.resources.get("expected_mb", 0) for _, job in jobs]
    for (label, job), job_seconds, job_mb in zip(jobs, seconds, memory, strict=True):
        estimate = (duration(job_seconds), f"{job_mb / 1000:.1f} GB") if job_mb else ("", "")
        table.add_row(label, str(job.threads), *estimate)
    total = f"{len(jobs)} jobs: estimated total and peak"
    table.add_row(total, "", duration(sum(seconds)), f"{max(memory) / 1000:.1f} GB", style="bold")
    return table
