"""`snakemake --logger lumpwise`. Snakemake finds its plugins by this package's name."""

from logging import LogRecord

from snakemake_interface_logger_plugins.base import LogHandlerBase


class LogHandler(LogHandlerBase):
    writes_to_stream = has_filter = has_formatter = True
    writes_to_file = needs_rulegraph = False

    def __post_init__(self) -> None:
        from lumpwise.cli.progress import Display

        self.display = Display(dry_run=self.common_settings.dryrun)

    def emit(self, record: LogRecord) -> None:
        self.display.handle(record)

    def close(self) -> None:
        self.display.close()
        super().close()
