"""The files by which other systems list a core as IP. They need none of those systems' tools."""
