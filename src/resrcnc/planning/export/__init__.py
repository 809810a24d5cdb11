"""The plan as weighted explicit routes with backups, which a switch can hold."""
