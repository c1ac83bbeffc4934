"""What support does in the console. Each action is a small definition, and `steps.py` takes it through its pages."""
