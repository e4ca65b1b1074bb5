"""Running a model under given schedules."""
