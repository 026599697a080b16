"""Run folders, ParaView files, plots and the report."""
