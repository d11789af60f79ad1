"""What is odd about a recording, such as drift or outliers. All analyses use these checks."""
