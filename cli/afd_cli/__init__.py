"""The `afd` command. It parses, calls the library and prints."""
