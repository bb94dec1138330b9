"""Reads files and pipes as blocks of plain bytes, whatever their compression or encoding."""
