"""Files, pipes, codecs and encodings, as blocks of plain bytes."""
