"""Bills under the regulated tariffs, and who would win or lose under the microgranular one."""
