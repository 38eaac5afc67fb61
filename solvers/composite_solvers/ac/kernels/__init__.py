"""The compiled AC solver."""
