"""What the methods that unmix the leads share."""

from fecg._unmixing.blocks import Block, EachLead, Parts, extract_by_blocks, map_blocks
from fecg._unmixing.sources import (
    BLOCK_LENGTH,
    MOST_SOURCES,
    SPLIT,
    Sources,
    cleaned,
    require_leads,
    unmix,
)

__all__ = [
    "BLOCK_LENGTH",
    "MOST_SOURCES",
    "SPLIT",
    "Block",
    "EachLead",
    "Parts",
    "Sources",
    "cleaned",
    "extract_by_blocks",
    "map_blocks",
    "require_leads",
    "unmix",
]
