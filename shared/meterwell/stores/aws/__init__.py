"""The plumbing under every stage's stores: tables, queues, secrets and due work."""
