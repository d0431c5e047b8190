"""From overrides and YAML files to a checked description of a campaign."""
