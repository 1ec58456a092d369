"""Results as versioned JSON, described in docs/saved-results.md."""

from .envelope import decode_document, encode_document, load_record, save_record

__all__ = ["decode_document", "encode_document", "load_record", "save_record"]
