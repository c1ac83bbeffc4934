"""Runs the real handlers under seeded faults, and audits what comes out. See CONTRIBUTING.md."""
