"""The commands, with one file each. A file is imported only when its command is run."""
