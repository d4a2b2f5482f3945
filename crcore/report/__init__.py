"""The report: its pages, charts and workbook."""
