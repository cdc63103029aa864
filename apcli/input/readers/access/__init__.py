"""From a path to bytes that can be read twice, or to an array that stays on disk."""
