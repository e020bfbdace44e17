"""Search by a label or a field of metadata, and classification, both learned from the stored motions."""
