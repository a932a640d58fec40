"""The study of how results change with the inputs."""
