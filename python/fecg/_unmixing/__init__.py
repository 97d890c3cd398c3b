"""What the methods that unmix the leads share."""

from fecg._unmixing.blocks import Block, EachLead, Parts, extract_by_blocks, map_blocks
from fecg._unmixing.sources import (
    MOST_SOURCES,
    SPLIT,
    Sources,
    block_length,
    cleaned,
    require_leads,
    unmix,
)

__all__ = [
    "MOST_SOURCES",
    "SPLIT",
    "Block",
    "EachLead",
    "Parts",
    "Sources",
    "block_length",
    "cleaned",
    "extract_by_blocks",
    "map_blocks",
    "require_leads",
    "unmix",
]
