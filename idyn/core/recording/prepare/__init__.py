"""The methods that prepare a recording, on top of the array functions of `core/preprocess`."""
