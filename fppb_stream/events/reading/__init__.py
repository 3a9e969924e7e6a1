"""Reading logs as people keep them: the file, then its columns, then its rounds."""
