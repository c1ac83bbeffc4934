"""What `serve --data` keeps. Each part of the runtime saves a change before it answers, and reloads when it starts."""
