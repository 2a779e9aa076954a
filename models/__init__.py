"""Lightning modules, their plain networks, and data modules."""
