"""From a file or an object to a `Dataset`. `readers` parse it, and `loading` gives it meaning."""
