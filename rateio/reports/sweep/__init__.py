"""The report on how results change with the inputs."""
