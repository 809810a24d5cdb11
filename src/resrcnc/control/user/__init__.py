"""Support for users' own controllers: a class that they wrote, or a policy that they trained."""
