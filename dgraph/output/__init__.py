"""What a reader gets: diagrams, plots, equations, tables, the report and the workbook."""
