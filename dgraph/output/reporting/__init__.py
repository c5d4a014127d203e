"""The one-command report."""
