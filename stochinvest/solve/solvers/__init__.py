"""LPs and programs on HiGHS and SCIP. Nothing here knows of leaders or levels."""
