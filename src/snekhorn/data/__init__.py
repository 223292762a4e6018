"""Users' data: reading, preprocessing, writing, and saved models."""
