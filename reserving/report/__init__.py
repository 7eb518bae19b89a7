"""Results as pages and workbooks. Nothing is estimated here."""

from reserving.report.backtest import write_backtest_report
from reserving.report.close import write_report, write_workbook

__all__ = ["write_backtest_report", "write_report", "write_workbook"]
