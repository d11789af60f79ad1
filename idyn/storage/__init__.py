"""Active information storage."""
