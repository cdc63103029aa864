"""The `apcluster` command. Only this package knows click, prints or exits."""
