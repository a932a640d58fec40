"""Other processes, and how they and their temporary folders end with this one."""
