"""The link between the team's robots."""
