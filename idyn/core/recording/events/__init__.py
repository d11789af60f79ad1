"""Events, and cutting a recording at them."""
