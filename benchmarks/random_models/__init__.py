"""Seeded random models, classified by the kernel and by an independent solver."""
